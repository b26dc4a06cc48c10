#!/usr/bin/env bash
# Installs Spark and Hudi, in the versions of AWS Glue 5.0, into .venvs/spark. It needs Python 3.11, Java 17 and Maven.
set -euo pipefail
cd "$(dirname "$0")/../.."

venv=.venvs/spark
hudi=org.apache.hudi:hudi-spark3.5-bundle_2.12:0.15.0
wanted="$(cat workers/spark/requirements.txt) $hudi"
[[ -f $venv/installed && $(<$venv/installed) == "$wanted" ]] && exit

python3 -m venv --clear $venv
$venv/bin/pip install --quiet --disable-pip-version-check --requirement workers/spark/requirements.txt
jars=$($venv/bin/python -c 'import pyspark; print(pyspark.__path__[0])')/jars
mvn --quiet --batch-mode org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy -Dartifact=$hudi -DoutputDirectory="$jars"
echo "$wanted" >$venv/installed
