#!/usr/bin/env bash
# Makes the store `db` in the current folder, with something in every column family, run, kind of
# posting list and kind of term. Each format's `format-N.tar.zst` is this store, as the first release
# of that format wrote it. Such an archive is never made again, and lines are never changed here.
set -euo pipefail

{
  cat <<'TRIG'
@prefix : <http://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
:Lighthouse rdfs:subClassOf :Building .
:FastnetRock a :Lighthouse ; rdfs:label "Fastnet"@en-IE ; :keeper [ :nickname "Old Salt" ] ;
  :height "054"^^xsd:integer ; :range "far"^^xsd:integer ; :lit "1854-01-01"^^xsd:date ;
  :note "Flashing lights, flashing all night"@en, "Les lumières du phare"@fr, "灯台の光" .
:charts { :FastnetRock :near :CapeClear . :CapeClear rdfs:label "Cape Clear" }
TRIG
  echo ":FastnetRock :log \"$(seq --separator ' ' --format 'gale%g' 2000)\" ."
  for number in $(seq 1500); do
    echo ":buoy$number a :Buoy ; rdfs:label \"buoy $number\" ; :marks :reef$((number % 70)) ."
    [ $((number % 3)) != 0 ] || echo ":buoy$number :marks :FastnetRock ."
  done
} >data.trig

asterism load db data.trig --label-property http://example.org/nickname
asterism update db 'CREATE GRAPH :empty ; DELETE WHERE { :buoy7 ?p ?o } ;
  INSERT DATA { :MizenHead a :Lighthouse ; rdfs:label "Mizen Head" ; :near :FastnetRock }'
printf ':marks\twarns of\n' | asterism patterns db -
printf ':buoy9\t:marks\t:FastnetRock\t40\n' | asterism witnesses db -
asterism reason db
