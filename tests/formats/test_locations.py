"""Static tables, edges and aliases."""

import pytest

from forecastkit.store.project import Project

CASES = "location,date,value\n01,2024-01-06,1\n06,2024-01-06,2"
ALIASES = "abbreviation,location,location_name,population\nAL,01,Alabama,5\nCA,06,California,39"


def static(cli):
    return Project(cli.project).data.archive().static.to_dict("index")


def edges(cli):
    return Project(cli.project).data.archive().edges.to_numpy().tolist()


def test_a_usda_table_joins_by_its_state_codes(cli, ingest):
    ingest(CASES)
    said = ingest(
        '\ufeff"Unemployment, by state",,,,\nFIPS,State,Area_name,Metro, Employed_2007 \n'
        '00000,US,United States,,"145,156,134"\n01000,AL,Alabama,," 2,089,127 "\n'
        "06000,CA,California,,16931590",
        "--kind static",
    )
    assert static(cli)["01"] == {"Employed_2007": 2_089_127}
    assert static(cli)["06"] == {"Employed_2007": 16_931_590}
    assert "no signal has 00000" in said


def test_tables_add_up_and_categories_become_indicators(cli, ingest):
    ingest("location,area\nA,1\nB,2", "--kind static")
    ingest("location,area,coast,notes\nA,5,yes,x1\nB,,no,x1\nC,3,no,\nD,4,no,", "--kind static")
    assert static(cli)["A"] == {"area": 5, "coast=no": 0, "coast=yes": 1}
    assert static(cli)["B"] == {"area": 2, "coast=no": 1, "coast=yes": 0}


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("STATE,ADJ\n01,06\n06,01", (1, 1)),
        ("weight;to;from\n0,5;06;01\n2;01;06", (0.5, 2)),
        (",01,06\n01,0,3\n06,4,0", (3, 4)),
        ("source,target\n1,6\n6,1", (1, 1)),
    ],
)
def test_edges_come_as_a_list_or_a_matrix(cli, ingest, content, weights):
    ingest(CASES)
    ingest(content, "--kind edges")
    assert edges(cli) == [["01", "06", weights[0]], ["06", "01", weights[1]]]


@pytest.mark.parametrize("order", [1, -1])
def test_aliases_apply_whichever_goes_in_first(cli, ingest, exported, order):
    ingest(CASES)
    loads = [
        (ALIASES, "--kind aliases"),
        ("state,date,value\nCalifornia,2024-01-13,3", "--as-of 2024-01-17"),
        ("state,area\nAL,7", "--kind static"),
        ("source,target\nAL,California", "--kind edges"),
    ]
    for content, flags in loads[::order]:
        ingest(content, flags)
    assert exported()[1:] == ["cases,06,2024-01-06,2", "cases,06,2024-01-13,3"]
    assert static(cli) == {"01": {"area": 7}}
    assert edges(cli) == [["01", "06", 1]]


@pytest.mark.parametrize(
    ("content", "kind", "message"),
    [
        ("location,area\nA,1\nA,2", "static", "line 3"),
        ("location,area\nA,1\nB,2\nC,big", "static", "line 4"),
        ("01,5\n06,39", "static", "no header"),
        ("01,06\n06,01", "edges", "no header"),
        ("source,target,weight\n01,06,-1", "edges", "is not a valid weight"),
        ("alias,location\nX,01\nX,06", "aliases", 'also stands for "01"'),
    ],
)
def test_a_faulty_table_is_refused(ingest, content, kind, message):
    ingest(CASES)
    assert message in ingest(content, f"--kind {kind}", code=2)
