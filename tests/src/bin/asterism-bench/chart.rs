//! Each query's time in each store, as dots on a logarithmic axis, in SVG.

/// One set of queries: each with its milliseconds in each store that ran it.
pub struct Panel {
    pub title: String,
    pub rows: Vec<(String, Vec<Option<f64>>)>,
}

const MARKS: [(&str, &str); 3] = [("●", "#0057b8"), ("▲", "#d55e00"), ("■", "#6b6b6b")];
const DECADES: [&str; 6] = ["0.1 ms", "1 ms", "10 ms", "100 ms", "1 s", "10 s"];
const DECADE: f64 = 110.0;
const LEFT: f64 = 160.0;
const WIDTH: f64 = LEFT + 5.7 * DECADE;
const ROW: f64 = 16.0;

fn place(milliseconds: f64) -> f64 {
    LEFT + DECADE * (milliseconds.log10() + 1.0).max(0.0)
}

fn text([x, y]: [f64; 2], style: &str, words: &str) -> String {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    format!("<text x=\"{x:.0}\" y=\"{:.0}\" {style}>{words}</text>\n", y + 4.0)
}

fn line([x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) -> String {
    format!("<path d=\"M{x1:.0} {y1:.0}L{x2:.0} {y2:.0}\" stroke=\"#e2e2e2\"/>\n")
}

pub fn draw(stores: &[String], panels: &[Panel]) -> String {
    let (mut body, mut y) = (String::new(), ROW);
    for (index, (store, (mark, colour))) in stores.iter().zip(MARKS).enumerate() {
        let style = format!("fill=\"{colour}\"");
        body += &text([LEFT + DECADE * index as f64, y], &style, &format!("{mark} {store}"));
    }
    for Panel { title, rows } in panels {
        body += &text([8.0, y + 1.5 * ROW], "font-weight=\"bold\"", title);
        y += 2.5 * ROW;
        for (index, name) in DECADES.into_iter().enumerate() {
            let x = LEFT + DECADE * index as f64;
            body += &text([x, y], "text-anchor=\"middle\" fill=\"#555\"", name);
            body += &line([x, y + ROW / 2.0], [x, y + ROW * (rows.len() as f64 + 0.5)]);
        }
        for (query, times) in rows {
            y += ROW;
            body += &text([LEFT - 12.0, y], "text-anchor=\"end\"", query);
            body += &line([LEFT, y], [WIDTH - 8.0, y]);
            for (time, (mark, colour)) in times.iter().zip(MARKS).rev() {
                let style = format!("text-anchor=\"middle\" fill=\"{colour}\"");
                body.extend(time.map(|time| text([place(time), y], &style, mark)));
            }
        }
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH:.0}\" height=\"{:.0}\" \
         font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n",
        y + ROW
    )
}
