"""A grid of 6,000 buses: three copies of ACTIVSg2000, tied at some of their 500 kV buses.

A tie joins a bus to its own copy, so it carries nothing and the file's solution still holds.
"""

import re

COPIES, BUSES_APART, AREAS_APART = 3, 10_000, 10
TIE_EVERY = 8  # of the 500 kV buses
TIE = "{},{},'1 ',0.001,0.02,0,2000,0,0,0,0,0,0,1,1,0,1,1"
# By section of a RAW file of version 33: for each line of a record, its columns of buses; and those of areas.
BUS, BRANCH = 0, 4
COLUMNS = {
    BUS: ([[0]], [4]),
    1: ([[0]], [3]),  # loads
    2: ([[0]], []),  # fixed shunts
    3: ([[0, 7]], []),  # generators
    BRANCH: ([[0, 1]], []),
    5: ([[0, 1], [], [7], []], []),  # transformers, which all have two windings
    6: ([[1]], [0]),  # areas
    16: ([[0, 6]], []),  # switched shunts
}


def _moved(line, buses, areas, copy):
    cells = line.split(",")
    for columns, apart in ((buses, BUSES_APART), (areas, AREAS_APART)):
        for column in columns:
            if number := int(cells[column]):
                cells[column] = str(number + copy * apart * (1 if number > 0 else -1))
    return ",".join(cells)


def _copied(section, lines):
    if section not in COLUMNS:
        return lines
    buses, areas = COLUMNS[section]
    copies = [
        _moved(line, buses[k % len(buses)], areas, copy)
        for copy in range(1, COPIES)
        for k, line in enumerate(lines)
    ]
    if section == BUS:  # only the first keeps its slack
        copies = [re.sub(r"^((?:[^,]*,){3})3,", r"\g<1>2,", line) for line in copies]
    return lines + copies


def write_tripled(raw, dyr, folder):
    """Returns the two new files."""
    *head, body = raw.read_text("latin-1").split("\n", 3)
    sections = [text.splitlines() for text in re.split(r"(?m)^0 /.*\n", body)]
    tied = [int(row[0]) for line in sections[BUS] if float((row := line.split(","))[2]) == 500][::TIE_EVERY]
    sections = [_copied(section, lines) for section, lines in enumerate(sections)]
    sections[BRANCH] += [
        TIE.format(bus + (copy - 1) * BUSES_APART, bus + copy * BUSES_APART)
        for copy in range(1, COPIES)
        for bus in tied
    ]
    folder.mkdir(parents=True, exist_ok=True)
    new_raw, new_dyr = folder / "tripled.raw", folder / "tripled.dyr"
    body = "0 /\n".join("".join(f"{line}\n" for line in lines) for lines in sections)
    new_raw.write_text("\n".join([*head, body]), "latin-1")
    first_of_record = re.compile(r"(?m)^ *(\d+)(?= ')")
    new_dyr.write_text(
        "".join(
            first_of_record.sub(lambda bus, k=copy: str(int(bus[1]) + k * BUSES_APART), dyr.read_text())
            for copy in range(COPIES)
        )
    )
    return new_raw, new_dyr
