#!/bin/sh
# run-fuzzers.sh FOLDER 'NAME...' [LIBFUZZER-OPTION...]
# Runs FOLDER/fuzz_NAME on its seeds. An input that fails is kept in FOLDER.
set -u

folder=$1
names=$2
shift 2
passed=0
failed=0

for name in $names; do
    corpus=$folder/corpus-$name
    rm -rf "$corpus" && mkdir "$corpus" || exit
    if "$folder/fuzz_$name" -artifact_prefix="$folder/" -timeout=10 "$@" "$corpus" \
        "tests/fuzz/seeds/$name" >"$folder/$name.log" 2>&1; then
        echo "fuzz_$name: $(tail -n 1 "$folder/$name.log")"
        passed=$((passed + 1))
    else
        tail -n 60 "$folder/$name.log"
        failed=$((failed + 1))
    fi
done
echo "=== $passed passed, $failed failed in fuzzing ==="
[ "$failed" -eq 0 ] && [ "$passed" -gt 0 ]
