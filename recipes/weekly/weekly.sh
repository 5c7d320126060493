#!/usr/bin/env bash
# A week's job for cron: from the newest release to a checked submission and a report.
#
#   weekly.sh RELEASE TARGET HUB TEAM-MODEL [CANDIDATE]
#
# RELEASE is your own target file as it stands today, TARGET is the hub's name for it, and HUB is
# the hub's clone. A CANDIDATE, such as the hub's ensemble, is refined into refined.csv.
# Run it in the project's directory. MODEL names another model than the default one, and AS_OF
# another day than today.
#
# It prints nothing when all is well, so cron sends mail only on a failure. It stops at the first
# one, with that command's exit code, and can be run again, as when a late release has come. Run it
# once for each target: they share the round's file. For the hub's own data, `submit` does it all.
set -euo pipefail

if (($# < 4 || $# > 5)); then
    echo "usage: $0 RELEASE TARGET HUB TEAM-MODEL [CANDIDATE]" >&2
    exit 2
fi
release=$1 target=$2 hub=$3 id=$4 candidate=${5:-}
today=${AS_OF:-$(date +%F)}

# --strict stops on a doubt: here about the release, and further on about the forecast.
forecastkit ingest "$release" --signal "$target" --as-of "$today" --strict --quiet

# A file, not a pipe: if train exits with 3 on stale data, that is the code that cron should see.
# With --hub, train would add to another target's file of the same round.
rm -f uncalibrated.csv
forecastkit train ${MODEL:+--model "$MODEL"} --target "$target" --as-of "$today" --name "$id" \
    --hub "$hub" --out uncalibrated.csv --strict --quiet
forecastkit calibrate --candidate uncalibrated.csv --name "$id" --target "$target" \
    --hub "$hub" --strict --quiet

submissions=("$hub/model-output/$id"/*)
forecastkit validate "${submissions[${#submissions[@]} - 1]}" --hub "$hub" --quiet

if [[ -n $candidate ]]; then
    forecastkit refine --candidate "$candidate" --target "$target" --out refined.csv --quiet
fi

forecastkit report --target "$target" --name "$id-calibrated" --as-of "$today" --quiet
