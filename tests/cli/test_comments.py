"""Comments, rows that are commented out, and the output of samplers and simulations."""

import pytest

from kdefast._cli._readers import _decoding

VALUES = [1.5, 2, 4.25]
ALIGNED = " 0.000000  1.5  0.25\n 1.000000    2  0.75\n10.000000 4.25  0.50 \n"
TABBED = "0.1\t1.5\t7\n0.2\t2\t8\n0.3\t4.25\t9\n"
PLUMED = "#! FIELDS time phi psi\n#! SET min_phi -pi\n#! SET max_phi 3\n"
GRACE = (
    '# Created by:\n# gmx gyrate, 2024\n@    title "R"\n@    xaxis  label "Time (ps)"\n@TYPE xy\n'
    "@ view 0.15, 0.15, 0.75, 0.85\n@ legend on\n@ legend 0.78, 0.8\n"
)
LEGENDS = '@ s0 legend "Kinetic En."\n@ s1 legend "Pressure"\n'
SETTINGS = "".join(f"#option_{k} = {k}\n## [section {k}]\n" for k in range(400))
STAN = (
    '# model = a_model\n#   file = "in.json (Default)\nlp__,mu,tau\n-6,1.5,1\n'
    "# Adaptation terminated\n# Step size = 0.9\n# 0.53, 1.2\n-7,2,3\n-8,4.25,2\n"
    "# \n#  Elapsed Time: 0.01 seconds (Warm-up)\n#                0.02 seconds (Total)\n# \n"
)
OUTPUTS = {
    "plumed": (PLUMED + ALIGNED, "phi", "phi"),
    "plumed by position": (PLUMED + ALIGNED, 2, "phi"),
    "plumed restarted": (PLUMED + ALIGNED.replace("\n", "\n" + PLUMED, 1), "phi", "phi"),
    "xvg": ('@ title "R"\n' + ALIGNED, 2, "x"),
    "xvg without legends": (GRACE + ALIGNED, 2, "x"),
    "xvg by position": (GRACE + LEGENDS + ALIGNED, 2, "Kinetic En."),
    "xvg by legend": (GRACE + LEGENDS + ALIGNED, "kinetic en.", "Kinetic En."),
    "xvg with numbers for legends": ('@ s0 legend "1"\n@ s1 legend "2"\n' + ALIGNED, 2, "x"),
    "xvg with tabs": (GRACE + LEGENDS + TABBED, 2, "Kinetic En."),
    "xvg of one set": (GRACE + '@ yaxis label "R (nm)"\n0 1.5\n1 2\n2 4.25\n', 2, "R (nm)"),
    "xvg of whole numbers": ('@ title "R"\n0 1.5\n1 2\n2 4.25\n', 2, "x"),
    "cosmosis": ("#om\ts8\tw\n#sampler=x\n" + TABBED + "#evaluations=3\n", "s8", "s8"),
    "cosmosis, first": ("#om\ts8\tw\n#sampler=x\n1.5\t1\t1\n2\t1\t1\n4.25\t1\t1\n", "om", "om"),
    "cosmosis, long": ("#om\ts8\tw\n" + SETTINGS + TABBED, 2, "s8"),
    "settings among spaces": ("#om s8 w\n#sampler = x\n" + ALIGNED, 2, "s8"),
    "getdist": ("#  weight  minuslogpost  H0\n" + ALIGNED, "minuslogpost", "minuslogpost"),
    "spaced names over tabs": ("# om s8 w\n" + TABBED, "s8", "s8"),
    "a mark in its own cell": ("#\tom\ts8\tw\n" + TABBED, "s8", "s8"),
    "prose with the name": ("# mu is free\n# lp mu tau\n" + ALIGNED, "mu", "mu"),
    "cmdstan": (STAN, "mu", "mu"),
    "cmdstan by position": (STAN, 2, "mu"),
    "comsol": ("% Model: a.mph\n% x y T\n" + ALIGNED, "y", "y"),
    "vcf": ("##source=a\n#CHROM\tQUAL\nchr1\t1.5\nchr1\t2\nchrX\t4.25\n", "qual", "QUAL"),
    "a name of two lines": ('g,"x\n"\na,1.5\nb,2\nc,4.25\n', "x", "x"),
    "a name on its second line": ('"\nx",g\n1.5,a\n2,b\n4.25,c\n', "x", "x"),
    "a count": ("# of items,x\n1.5,7\n2,8\n4.25,9\n", "# of items", "# of items"),
    "a count by position": ("# of items,x\n1.5,7\n2,8\n4.25,9\n", 1, "# of items"),
    "a marked name": ("# items,x\n1.5,7\n2,8\n4.25,9\n", "# items", "# items"),
    "a share": ("% change,x\n1.5,7\n2,8\n4.25,9\n", 1, "% change"),
    "a column called #": ("#,x\n1,1.5\n2,2\n3,4.25\n", "x", "x"),
    "a spreadsheet's error": ("n,x\n1,1.5\n#N/A,2\n#DIV/0!,4.25\n", "x", "x"),
    "handles": ("@user,x\n@ann,1.5\nbo,2\n@cy,4.25\n", "x", "x"),
    "a mark in a cell": ('x,note\n1.5,"a\n# b,c\n"\n2,d\n4.25,e\n', "x", "x"),
}


@pytest.mark.parametrize("block", [_decoding.BLOCK, 7])
@pytest.mark.parametrize("kind", OUTPUTS)
def test_the_column_is_read_under_its_name(read, monkeypatch, kind, block):
    monkeypatch.setattr(_decoding, "BLOCK", block)
    text, column, name = OUTPUTS[kind]
    outcome = read(text, "--column", column, "--size", 5)
    outcome.assert_density_of(VALUES, 5)
    assert (outcome.rows[0], outcome.err) == ([name, "density"], "")


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"lp,mu,t\n-7,5,300\n{mark}-9,1,299\n-8,6,301\n"
            for mark in ("#", "# ", " #", "%", "//")
        ),
        "lp mu\n-7 5\n# -9 1\n-8 6\n",
        "mu\n5\n#1\n6\n",
        "g,mu\na,5\n#a,1\nb,6\n",
        "g,mu\na,5\n# c,1\nb,6\n",
        "day,mu\n2024-01-01,5\n#2024-01-02,1\n2024-01-03,6\n",
        "# a run\n-7.5,5\n#-9,1\n-8,6\n",
        "\n# a run\n#-9,1\n-7.5,5\n-8,6\n",
    ],
)
def test_a_row_commented_out_is_skipped_and_counted(read, text):
    outcome = read(text, "--column", "mu" if "mu" in text else 2)
    outcome.assert_density_of([5, 6])
    assert "skipped 1 row (row 3) as commented out" in outcome.err


def test_rows_commented_out_may_outnumber_the_rest(read):
    outcome = read("lp,mu\n" + "#-9,1\n" * 1000 + "-7,5\n-8,6\n", "--column", "mu")
    outcome.assert_density_of([5, 6])
    assert "skipped 1,000 rows (first at row 2)" in outcome.err


@pytest.mark.parametrize("header", ["g,x\n", ""])
@pytest.mark.parametrize(
    ("labels", "warned"),
    [
        (["#ff0000", "#000000"], False),
        (["#ff0000", "red"], False),
        (["#1", "#2"], False),
        (["#1 Crush", "Help"], True),
    ],
)
def test_a_label_may_start_with_a_mark(read, header, labels, warned):
    groups, x = labels * 2, [1, 2, 4, 8]
    rows = "".join(f"{label},{value}\n" for label, value in zip(groups, x, strict=True))
    outcome = read(header + rows, "--by", 1)
    outcome.assert_groups_of(x, groups)
    assert ("kept 2 rows" in outcome.err) if warned else outcome.err == ""


@pytest.mark.parametrize("header", [1, "none"])
def test_declared_fields_go_with_the_header_flag(read, header):
    read(PLUMED + ALIGNED + PLUMED, "--column", 2, "--header", header).assert_density_of(VALUES)


def test_a_restart_with_other_fields_stops(read):
    text = PLUMED + ALIGNED + "#! FIELDS time psi phi\n" + ALIGNED
    read(text, "--column", "phi").assert_refused("row 7", "other columns")


@pytest.mark.parametrize(
    ("text", "marks", "values"),
    [
        ("g,mu\nann,5\n#bob,2\ncy,6\n", "#", [5, 6]),
        ("g,mu\nann,5\n#bob,2\n# cy,6\n", "", [5, 2, 6]),
        ('; a "note\n*g,mu\nann,5\n;; more, and, more\n#cy,6\n', ";*", [5, 6]),
        ("C a note\nt mu\n1 5\nC 2 9\n3 6\n", "C", [5, 6]),
    ],
)
def test_the_marks_may_be_given(read, text, marks, values):
    outcome = read(text, "--column", "mu", "--comment", marks)
    outcome.assert_density_of(values)
    assert "kept" not in outcome.err


def test_a_doubtful_mark_names_the_flag(read):
    assert "--comment '#'" in read("g,mu\nann,5\n#bob,2\ncy,6\n").err


def test_the_end_of_an_xvg_set(read):
    read(GRACE + ALIGNED + "&\n", "--column", 2).assert_density_of(VALUES)
    two_sets = GRACE + (ALIGNED + "&\n") * 2
    read(two_sets, "--column", 2).assert_refused("row 12 ends a data set")
    read(two_sets, "--column", 2, "--comment", "#@&").assert_density_of(VALUES * 2)
