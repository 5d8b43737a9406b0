#!/bin/sh
# Runs one stage of dvc.yaml, also where tablesmith's environment is not activated.
home=${PWD%%/.dvc/tmp/exps/*}  # an experiment runs in a copy of the project
for program in "$(command -v tablesmith)" "$home/.venv/bin/tablesmith" \
    "$(cat "$home/.tablesmith/program" 2>/dev/null)"; do
    if [ -x "$program" ]; then
        exec "$program" stage "$@"
    fi
done
echo "ERROR: tablesmith is not on PATH; activate its environment" >&2
exit 1
