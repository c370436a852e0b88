"""Writes a law for vendor targets, and verifies what was written."""

from loopwright.pipeline.code import code_files
from loopwright.targets import VENDORS
from loopwright.verify.comparison import Comparison
from loopwright.verify.engines.c import c_engine
from loopwright.verify.golden import make_golden
from loopwright.verify.vendors.checks import vendor_checks
from tests.rigs.builders import write_files

EVERY = tuple(VENDORS)


def delivered(law, folder, targets=EVERY):
    """Write the files, and return the golden scans that they were made from."""
    golden = make_golden(law)
    write_files(code_files(golden, ["c", *targets]), folder)
    return golden


def results_of_c(golden, folder, compiler):
    run = Comparison(golden, None)
    check = run.check("c", "C", lambda: c_engine(golden.law, folder, compiler, ["-O0"]), golden.episodes)
    assert check.failure is None
    return run.results


def assert_verified(law, folder, compiler, targets=EVERY):
    golden = delivered(law, folder, targets)
    checks = {each.engine: each for each in vendor_checks(golden, folder, results_of_c(golden, folder, compiler))}
    assert [each.failure for each in checks.values() if each.failure] == []
    for target in targets:
        assert (checks[target].identical_to_c, checks[target].scans) == (True, len(golden.pins))
        assert checks[f"{target}_selftest"].scans >= 3
