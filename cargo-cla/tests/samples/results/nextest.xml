<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="nextest-run" tests="5" skipped="0" failures="3" errors="0" uuid="29660a81-78f5-487c-8a4b-075c4ef9aa89" timestamp="2026-12-21T10:49:49.318+00:00" time="0.028">
    <testsuite name="f" tests="5" skipped="0" errors="0" failures="3">
        <testcase name="does" classname="f" timestamp="2026-12-21T10:49:49.318+00:00" time="0.005"/>
        <testcase name="error_is_ok" classname="f" timestamp="2026-12-21T10:49:49.318+00:00" time="0.005"/>
        <testcase name="must" classname="f" timestamp="2026-12-21T10:49:49.323+00:00" time="0.005">
            <failure message="note: test did not panic as expected at src/lib.rs:5:28" type="test failure with exit code 101">note: test did not panic as expected at src/lib.rs:5:28</failure>
            <rerunFailure timestamp="2026-12-21T10:49:49.330+00:00" time="0.005" message="note: test did not panic as expected at src/lib.rs:5:28" type="test failure with exit code 101">note: test did not panic as expected at src/lib.rs:5:28
                <system-out>
running 1 test
test must - should panic ... FAILED

failures:

---- must stdout ----
note: test did not panic as expected at src/lib.rs:5:28

failures:
    must

test result: FAILED. 0 passed; 1 failed; 0 ignored; 0 measured; 5 filtered out; finished in 0.00s

</system-out>
                <system-err></system-err>
            </rerunFailure>
            <system-out>
running 1 test
test must - should panic ... FAILED

failures:

---- must stdout ----
note: test did not panic as expected at src/lib.rs:5:28

failures:
    must

test result: FAILED. 0 passed; 1 failed; 0 ignored; 0 measured; 5 filtered out; finished in 0.00s

</system-out>
            <system-err></system-err>
        </testcase>
        <testcase name="errs" classname="f" timestamp="2026-12-21T10:49:49.323+00:00" time="0.005">
            <failure message="Error: &quot;bad thing&quot;" type="test failure with exit code 101">Error: &quot;bad thing&quot;</failure>
            <rerunFailure timestamp="2026-12-21T10:49:49.330+00:00" time="0.005" message="Error: &quot;bad thing&quot;" type="test failure with exit code 101">Error: &quot;bad thing&quot;
                <system-out>
running 1 test
test errs ... FAILED

failures:

failures:
    errs

test result: FAILED. 0 passed; 1 failed; 0 ignored; 0 measured; 5 filtered out; finished in 0.00s

</system-out>
                <system-err>Error: &quot;bad thing&quot;
</system-err>
            </rerunFailure>
            <system-out>
running 1 test
test errs ... FAILED

failures:

failures:
    errs

test result: FAILED. 0 passed; 1 failed; 0 ignored; 0 measured; 5 filtered out; finished in 0.00s

</system-out>
            <system-err>Error: &quot;bad thing&quot;
</system-err>
        </testcase>
        <testcase name="panics" classname="f" timestamp="2026-12-21T10:49:49.335+00:00" time="0.005">
            <failure message="thread &apos;panics&apos; (5374) panicked at src/lib.rs:3:23" type="test failure with exit code 101">thread &apos;panics&apos; (5374) panicked at src/lib.rs:3:23:
assertion `left == right` failed: differs
  left: 1
 right: 2
note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace</failure>
            <rerunFailure timestamp="2026-12-21T10:49:49.341+00:00" time="0.005" message="thread &apos;panics&apos; (5376) panicked at src/lib.rs:3:23" type="test failure with exit code 101">thread &apos;panics&apos; (5376) panicked at src/lib.rs:3:23:
assertion `left == right` failed: differs
  left: 1
 right: 2
note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace
                <system-out>
running 1 test
test panics ... FAILED

failures:

failures:
    panics

test result: FAILED. 0 passed; 1 failed; 0 ignored; 0 measured; 5 filtered out; finished in 0.00s

</system-out>
                <system-err>
thread &apos;panics&apos; (5376) panicked at src/lib.rs:3:23:
assertion `left == right` failed: differs
  left: 1
 right: 2
note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace
</system-err>
            </rerunFailure>
            <system-out>
running 1 test
test panics ... FAILED

failures:

failures:
    panics

test result: FAILED. 0 passed; 1 failed; 0 ignored; 0 measured; 5 filtered out; finished in 0.00s

</system-out>
            <system-err>
thread &apos;panics&apos; (5374) panicked at src/lib.rs:3:23:
assertion `left == right` failed: differs
  left: 1
 right: 2
note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace
</system-err>
        </testcase>
    </testsuite>
</testsuites>
