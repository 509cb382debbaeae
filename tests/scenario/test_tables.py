import datetime
import zipfile

import openpyxl
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.scenario.loads import Load
from tep_ray.scenario.plan_file import read_plan
from tep_ray.scenario.rows import Build

LOADS = (Load(bus=1, name="Café", p_mw=1250.5, q_mvar=-0.25), Load(bus=30, p_mw=7))


@pytest.fixture
def loads(folder):
    def read(content, name="loads.csv"):
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(folder, {"loads": name}).loads

    return read


def save(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


CLEAN = "bus,name,p_mw,q_mvar\n1,Café,1250.5,-0.25\n30,,7,\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nbus;name;p_mw;q_mvar\n1;Café;1.250,5;−0,25\n30;;7;\n",
        "bus;name;p_mw;q_mvar\n1;Café;1\u00a0250,5;-2,5E-01\n30;;7\n",
        'bus,name,p_mw,q_mvar\n1,Café,"1,250.5",-.25\n30.0,,7,\n',
        'bus,name,p_mw,q_mvar\n1,Café,"1250,5","-0,25"\n30,,7,\n',
        "Loads of 2030; draft,,,\n\n, Bus ,NAME,P (MW),Q-Mvar,Note,\n,,,\n,1, Café "
        ",1250.5,-0.25,new,\n\n,30,,7\n",
        "# by bus\n" + CLEAN + "# that is all, for now\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(loads, content):
    assert loads(content) == LOADS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("bus;p_mw\n1;1,250\n", "line 2: p_mw: '1,250' may mean 1250 or 1.250"),
        ("bus;p_mw\n1;1.250\n2;0,5\n", "line 2: p_mw: '1.250' may mean"),
        ('bus,p_mw\n1,"1,250"\n', "may mean"),
        ("bus,p_mw\n1,12,5\n", "line 2: '5' is under no heading"),
        ("bus,p_mw,q_mvr\n1,2,3\n", "line 1: unknown column 'q_mvr'. Did you mean `q_mvar`?"),
        ("bus,p_mw,P_MW\n1,2,3\n", "`p_mw` is there twice"),
        ("bus,p_mw\n\n\n1,\n", "line 4: loads.p_mw: is required"),
        ("bus,p_mw\n1,#N/A\n", "should be a number, not '#N/A'"),
        ("bus,p_mw\n#REF!,2\n", "should be a whole number"),
        ("bus,p_mw\n1,nan\n", "finite"),
        ("bus,p_mw\n1.5,2\n", "should be a whole number"),
        ('bus,p_mw,name\n1,2,"a\n2,3,b\n', "line 2: name: .* runs over several lines"),
        ("1,2\nbus,p_mw\n", "line 1: numbers above the row"),
        ("1,2\n", "no row names the columns of loads"),
        ("", "the file is empty"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (b"PK\x03\x04", "not a readable xlsx"),
        ("bus" + ",x" * 6000, "over the limit"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_wrong_or_ambiguous_is_named(loads, content, message):
    with pytest.raises(InputError, match=message):
        loads(content)


def test_the_rest_of_a_table_settles_what_a_comma_means(loads):
    assert loads("bus;p_mw\n1;1,250\n2;0,5\n")[0].p_mw == 1.25
    assert loads('bus,p_mw\n1,"1,250"\n2,0.5\n')[0].p_mw == 1250


def test_a_workbook_sheet_is_found_by_the_table_or_by_name(folder, loads):
    rows = [["Title"], [], ["Bus", "Name", "P_MW", "Q_Mvar"], [1, "Café", 1250.5, "-0,25"], [30, None, 7]]
    save(folder / "a.xlsx", Other=[["bus", "p_mw"], [2, 1]], Loads=rows)
    assert loads(None, "a.xlsx") == LOADS
    assert loads(None, "a.xlsx#other") == (Load(bus=2, p_mw=1),)
    save(folder / "b.xlsx", A=rows, B=rows)
    with pytest.raises(InputError, match="which of A, B holds loads"):
        loads(None, "b.xlsx")


@pytest.mark.parametrize(
    ("cell", "message"), [("=1+1", "no saved value"), (datetime.date(2030, 1, 2), "a date")]
)
def test_a_cell_that_a_spreadsheet_spoiled_is_named(folder, loads, cell, message):
    save(folder / "a.xlsx", Sheet=[["bus", "p_mw", "q_mvar"], [1, 2, cell]])
    with pytest.raises(InputError, match=f"sheet Sheet, row 2: q_mvar: .*{message}"):
        loads(None, "a.xlsx")


def test_a_workbook_that_unpacks_past_the_limit_is_refused(folder, loads, monkeypatch):
    monkeypatch.setattr("tep_ray.scenario.workbooks.FILE_BYTES", 10**6)
    with zipfile.ZipFile(folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2 * 10**6)
    with pytest.raises(InputError, match="when unpacked"):
        loads(None, "a.xlsx")


def test_other_columns_of_snapshots_are_availabilities(folder):
    (folder / "s.csv").write_text("name;hours;Hydro;Dam\nwet;4000;90%;\ndry;4000;;0,25\n")
    wet, dry = load_scenario(folder, {"snapshots": "s.csv"}).snapshots
    assert (wet.availability, dry.availability) == ({"hydro": 0.9}, {"Dam": 0.25})
    (folder / "s.csv").write_text("name,load_fator\na,0.5\n")
    with pytest.raises(InputError, match=r"line 2.*Did you mean `load_factor`"):
        load_scenario(folder, {"snapshots": "s.csv"})


def test_plans_are_files_of_their_own_and_starts_of_a_search(folder):
    (folder / "plan.csv").write_text("Year;Corridor;Circuits\n2;2-1;2\n")
    (folder / "none.csv").write_text("year,from_bus,to_bus,circuits\n")
    plan = (Build(year=2, from_bus=2, to_bus=1, circuits=2),)
    assert read_plan(folder / "plan.csv") == plan
    assert load_scenario(folder, {"search.starts": ["plan.csv", "none.csv"]}).search.starts == (plan, ())


def test_a_missing_table_suggests_its_neighbour(folder, loads):
    (folder / "loads.csv").write_text(CLEAN)
    with pytest.raises(InputError, match=r"no such file. Did you mean `loads.csv`"):
        loads(None, "Loads2.csv")


@pytest.mark.parametrize("totals", ["Total,80", "TOTAL:,", ",80", "Sum,80.0"])
def test_a_row_of_totals_is_named(folder, totals):
    (folder / "loads.csv").write_text(f"bus,p_mw\n2,30\n30,50\n{totals}\n")
    with pytest.raises(InputError, match="line 4: this is a row of totals"):
        load_scenario(folder, {"loads": "loads.csv"})


def test_two_plants_that_retire_in_one_year_are_no_sum(tmp_path):
    (tmp_path / "plants.csv").write_text("name,bus,price,retires\nG1,,,\nG2,,,2\nG3,,,2\n")
    (tmp_path / "scenario.yaml").write_text(
        "format: 1\nyears: 2\nsecurity: adequacy\nprices: {energy: {thermal: 1}}\nplants: plants.csv\n"
        "grid: {source: 'andes:kundur/kundur.raw'}\n"
    )
    assert [plant.retires for plant in load_scenario(tmp_path).plants] == [None, 2, 2, None]


def test_total_can_be_a_name_but_not_of_a_sum(folder):
    table = "name,hours\nwet,10\ndry,20\nTotal,{}\n"
    (folder / "s.csv").write_text(table.format(5))
    assert len(load_scenario(folder, {"snapshots": "s.csv"}).snapshots) == 3
    (folder / "s.csv").write_text(table.format(30))
    with pytest.raises(InputError, match="line 4: this is a row of totals"):
        load_scenario(folder, {"snapshots": "s.csv"})
