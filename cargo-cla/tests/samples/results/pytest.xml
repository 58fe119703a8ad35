<?xml version="1.0" encoding="utf-8"?><testsuites name="pytest tests"><testsuite name="pytest" errors="1" failures="2" skipped="1" tests="6" time="0.045" timestamp="2026-12-21T10:49:49.664307+00:00"><testcase classname="test_x" name="test_error_ok" time="0.000" /><testcase classname="test_x" name="test_bad" time="0.001"><failure message="assert 1 == 2">def test_bad():
&gt;       assert 1 == 2
E       assert 1 == 2

test_x.py:4: AssertionError</failure></testcase><testcase classname="test_x.TestC" name="test_p[x - y]" time="0.001"><failure message="AssertionError: assert 'x - y' == 2">self = &lt;test_x.TestC object at 0x7f0b58d59e50&gt;, a = 'x - y'

    @pytest.mark.parametrize("a", ["x - y", 2])
&gt;   def test_p(self, a): assert a == 2
                         ^^^^^^^^^^^^^
E   AssertionError: assert 'x - y' == 2

test_x.py:7: AssertionError</failure></testcase><testcase classname="test_x.TestC" name="test_p[2]" time="0.000" /><testcase classname="test_x" name="test_setup" time="0.000"><error message="failed on setup with &quot;OSError: no db&quot;">@pytest.fixture
&gt;   def broken(): raise OSError("no db")
                  ^^^^^^^^^^^^^^^^^^^^^^
E   OSError: no db

test_x.py:9: OSError</error></testcase><testcase classname="test_x" name="test_skip" time="0.000"><skipped type="pytest.skip" message="unconditional skip">/project/test_x.py:11: unconditional skip</skipped></testcase></testsuite></testsuites>