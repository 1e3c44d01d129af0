# Totals the cmocka, pytest and fuzzing results in a log of `make test`, as "N passed, N failed".
# A skipped test counts as failed. `broken` is non-zero when a step failed,
# so that a build error, a leak at exit or a lint finding never reads as "0 failed".

# A cmocka test that starts and is never OK has failed, been skipped or crashed its program.
/^\[ RUN      \] / { failed++; running = 1 }
running && /^\[       OK \] / { failed--; passed++; running = 0 }

/^=+ .* in ([0-9.]+s.*|fuzzing) =+$/ {
    for (i = 2; i < NF; i++) {
        if ($(i + 1) ~ /^passed/)
            passed += $i
        else if ($(i + 1) ~ /^(failed|error|skipped)/)
            failed += $i
    }
}

END {
    if (!failed && (broken || !passed))
        failed = 1
    printf "%d passed, %d failed\n", passed, failed
    exit failed > 0
}
