# Totals the cmocka, pytest and fuzzing results in a log of `make test`, as "N passed, N failed".
# A skipped test counts as failed when `strict` is "true". `broken` is non-zero when a step failed,
# so that a build error, a leak at exit or a lint finding never reads as "0 failed".

# A cmocka test that starts and never reports has crashed its program.
/^\[ RUN      \] / { failed++; running = 1 }
running && /^\[       OK \] / { failed--; passed++; running = 0 }
running && /^\[  SKIPPED \] / { failed--; skipped++; running = 0 }

/^=+ .* in ([0-9.]+s.*|fuzzing) =+$/ {
    for (i = 2; i < NF; i++) {
        if ($(i + 1) ~ /^passed/)
            passed += $i
        else if ($(i + 1) ~ /^(failed|error)/)
            failed += $i
        else if ($(i + 1) ~ /^skipped/)
            skipped += $i
    }
}

END {
    if (strict == "true") {
        failed += skipped
        skipped = 0
    }
    if (!failed && (broken || !passed))
        failed = 1
    printf "%d passed, %d failed%s\n", passed, failed, skipped ? ", " skipped " skipped" : ""
    exit failed > 0
}
