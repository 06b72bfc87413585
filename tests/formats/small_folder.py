"""A small Stock Synthesis folder of an invented stock. Each named part of its files can be replaced."""

FIXED_LINE = "0 0 0 0 0 0 0"


def line(value, phase=-1, low=-20, high=200, prior="0 0 0", changes=FIXED_LINE):
    """A long parameter line. `prior` is its centre, sd and type."""
    return f"{low} {high} {value} {prior} {phase} {changes}\n"


def fixed(*values):
    return "".join(map(line, values))


STARTER = """{data_name}
control.ss
0 0 {detail} # values, display, report
0 0 0 1 1 1
10 # last phase
0 1 0 -1 -1 0
0.0001 {retro}
1 1 1 1 3 0 0 0 -1
{starter_end}
"""

FORECAST = """1 2
0.45 # SPR
0.4
0 0 0 0 0 0 0 0 0 0
1 1 1 1
{forecast_years}
1 0.4 0.1 1 3 3 0 1 0 2050 0 0 0 0 1 2
-9999 -1
-9999 -1
-9999 -1
2
-9999 1 1 0
999
"""

DATA = """#C An invented stock
2001 2010
{seasons}
2 {spawning_month} # subseasons, month of spawning
{sexes} 8 1 2
{trawl}
3 1 1 1 0 {survey}
{bycatch}
{first_catch}
{catch}
-9999 0 0 0 0
1 {trawl_units} 0 0
2 {survey_units} 0 0
{effort}
2003 7 2 900 0.2
2006 7 2 700 0.2
2009 4 2 500 0.3
-2010 7 2 1 0.3
-9999 0 0 0 0
{discards}
{mean_size}
2 5 5 70
{length_settings}
4
20 30 40 50
{lengths}
-9999 0 0 0 0 0 {zeros}
4
1 2 3 4
2
-1 -1 -1 -1 -1 -1 -1 -1 -1
0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001
0.5 1.5 2.5 3.5 4.5 5.5 6.5 7.5 8.5
0.5 0.5 0.5 0.5 0.5 0.5 0.5 0.5 0.5
-1 0.001 0 0 0 0 0.01
-1 0.001 0 0 0 0 0.01
3
{ages}
-9999 0 0 0 0 0 0 0 0 {zeros}
0 # mean size at age
{environment}
{sizes}
{tags}
0 0
999
"""

CONTROL = """{empirical} 1 1
{distribution}
{settlement}
1 1
{block}
1
{generate}
{M_form}
{growth_form} {plus_group} 0
0 0
1 1 {fecundity_form} {sex_change} {offsets}
{M}{growth}{weight}{spawning}{male}{others}{biology_changes}
0 0 0 0 0 0 0 0 0 0
{curve} 0 0
{R0}{steepness}{recruitment}
2 2001 2008 2 0
0.2 -2001
{fishing}
{initial_F}
{q_settings}
-9999 0 0 0 0 0
{q}
{patterns}
{selectivity}
{wandering}
{tag_parameters}
{adjustments}
-9999 0 0
1 1
{lambdas}
-9999 0 0 0 0
0
999
"""

PARTS = {
    "data_name": "data.ss",
    "detail": "1",
    "retro": "0",
    "starter_end": "3.30",
    "forecast_years": "0 0 -2 0 0 0 0",
    "seasons": "1 12",
    "spawning_month": "1",
    "sexes": "1",
    "trawl": "1 -1 1 1 0 trawl",
    "survey": "survey",
    "catch": "\n".join(f"{year} 1 1 {10 * (year - 2000)} 0.01" for year in range(2001, 2011)),
    "trawl_units": "1",
    "survey_units": "1",
    "discards": "0",
    "mean_size": "0",
    "length_settings": "1\n-1 0.001 0 0 0 0 0.01\n-1 0.001 0 0 0 0 0.01",
    "lengths": "2004 7 1 0 0 40 1 4 4 1\n2008 7 1 0 0 20 0 6 3 1\n2006 7 2 0 0 30 5 3 2 0",
    "zeros": "0 0 0 0",
    "ages": "2008 7 1 0 0 2 -1 -1 25 1 5 3 1",
    "environment": "0",
    "sizes": "0",
    "tags": "0",
    "empirical": "0",
    "distribution": "4 1 1 0",
    "settlement": "1 1 1 0",
    "block": "2006 2010",
    "generate": "1 1 1 1 1",
    "M_form": "0",
    "growth_form": "1 0 999",
    "plus_group": "-998",
    "fecundity_form": "1",
    "sex_change": "0",
    "offsets": "1",
    "M": line(0.35, 2, 0.05, 0.9, "-1.2 0.3 3"),
    "growth": fixed(10, 60, 0.3, 0.1, 0.1),
    "weight": fixed(1e-5, 3),
    "spawning": fixed(35, -0.3, 1, 0),
    "others": fixed(1, 0.5),
    "curve": "3",
    "R0": line(7.77, 1),
    "steepness": line(0.7),
    "recruitment": fixed(0.5, 0, 0),
    "fishing": "3 3 4",
    "q_settings": "2 1 0 0 0 1",
    "q": line(-0.5),
    "patterns": "1 0 0 0\n1 0 0 0\n0 0 0 0\n0 0 0 0",
    "selectivity": line(33.3, 2) + line(7.7, 2) + fixed(20, 5),
    "wandering": "0",
    "tag_parameters": "0",
}


BLOCKED = "0 0 0 0 0 1 2"
SURVEY = fixed(20, 5)
RETAINING = {
    "patterns": "1 2 0 0\n1 0 0 0\n0 0 0 0\n0 0 0 0",
    "selectivity": fixed(25, 5)
    + line(30, changes=BLOCKED)
    + fixed(2, 10, 0, 0, 0.001, 0.5, 0)
    + SURVEY
    + "0 99 35 0 0 0 -1",
    "lengths": "2004 7 1 0 2 40 1 4 4 1\n2008 7 1 0 2 20 0 6 3 1\n2008 7 1 0 1 20 9 1 0 0",
    "discards": "1\n1 2 -1\n2007 7 1 0.2 0.1\n2008 7 1 0.5 0.1\n-9999 0 0 0 0",
}


class _Parts(dict):
    def __missing__(self, key):
        return ""


def write_folder(folder, **changes):
    folder.mkdir(exist_ok=True)
    files = {"starter.ss": STARTER, "forecast.ss": FORECAST, "data.ss": DATA, "control.ss": CONTROL}
    for name, text in files.items():
        (folder / name).write_text(text.format_map(_Parts(PARTS | changes)), encoding="utf-8")
    return folder
