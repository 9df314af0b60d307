"""The manual's code, the examples and the command line, run as a user would run them."""

import re
import subprocess
import sys

import pytest

import fastapp

from .helpers import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXPECTED = {
    "ab_protein": r"ABBABBABABBAB: -3\.(2|19)",
    "conformers": r"and no new one.*\n0\.00 kcal/mol:( 180){5}",
    "external_program": r"The target was reached.*\n\[ 1\. -2\.\]",
    "fast_objective": "The target was reached",
    "first_script": r"\[ *1\. +-2\. *\]",
    "lennard_jones": r"7 atoms: -16\.505.*\n13 atoms: -44\.326",
    "lmfit_global": r"after fastapp: frequency 3\.70, chi-square 3\.",
    "pressure_vessel": r"shell 13/16, head 7/16.*\ncost 6059\.714",
    "sinusoids": r"SciPy: .* residual 0\.[4-9].*\nfastapp: frequencies \[0\.7 +2\.1 *\]",
    "three_jobs": r"minimum 0\.0+, frequency 5\.5, layers 3",
}


def python(*argv, cwd):
    done = subprocess.run([sys.executable, *argv], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda p: p.name)
def test_the_code_on_a_page_runs(page, tmp_path):
    run_python(code_of(page), cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link


def test_the_reference_covers_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text()
    modules = (fastapp, fastapp.functions, fastapp.simd, fastapp.theory, fastapp.plot)
    assert not [name for module in modules for name in module.__all__ if name not in text]


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_example(example, tmp_path):
    assert re.search(EXPECTED[example.stem], python(example, cwd=tmp_path))


def test_the_external_program_on_dask(tmp_path):
    output = python(ROOT / "examples" / "external_program.py", "dask", cwd=tmp_path)
    assert re.search(EXPECTED["external_program"], output)


def test_the_demonstration(tmp_path):
    output = python("-m", "fastapp", cwd=tmp_path)
    errors = re.findall(r"squared error +(\S+)", output)
    assert [float(error) < 1e-8 for error in errors] == [True, True]
    assert "evaluations per second" in output


def test_the_paper_in_quick_mode(tmp_path):
    python("-m", "fastapp", "paper", "--quick", "--out", "out", cwd=tmp_path)
    assert len(list((tmp_path / "out").glob("*.png"))) == 4
    rows = [line.split("|") for line in (tmp_path / "out" / "table.md").read_text().splitlines()]
    rates = [row for row in rows if len(row) == 8 and row[1].strip().isdigit()]
    assert len(rates) == 6
    for row in rates:
        assert float(row[4]) == pytest.approx(float(row[3]), rel=0.02)
        assert float(row[5]) == pytest.approx(1, abs=0.15)
