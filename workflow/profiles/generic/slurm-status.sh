#!/bin/sh
# Prints running, success or failed for the job with this id.
job=${1%%;*}
if ! state=$(squeue --noheader --states=all --jobs="$job" --format=%T 2>&1); then
    case $state in
        *"Invalid job id"*) state= ;;
        *) state=UNREACHABLE ;; # the controller is busy: ask again later
    esac
fi
# The queue forgets a job some minutes after its end.
[ -n "$state" ] || state=$(sacct --noheader --allocations --parsable2 --jobs="$job" --format=State 2>/dev/null)
case $state in
    COMPLETED*) echo success ;;
    "" | BOOT_FAIL* | CANCELLED* | DEADLINE* | FAILED* | NODE_FAIL* | OUT_OF_MEMORY* | PREEMPTED* | TIMEOUT*) echo failed ;;
    *) echo running ;;
esac
