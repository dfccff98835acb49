"""Tables as operators keep them: a site on several rows, footnotes, no header, other languages, loose headers."""

import pytest

from satra import InputError
from satra.scenario.sites.settings import SiteFormat
from satra.scenario.sites.terminals import GATEWAYS, TERMINALS, clean_sites

HEADER = "id,lat,lon,demand_mbps"


@pytest.fixture
def read(tmp_path):
    def read(content, kind=TERMINALS, **keys):
        (tmp_path / "sites").write_text(content, encoding="utf-8")
        table, notes, _ = clean_sites(tmp_path / "sites", SiteFormat(**keys), kind)
        return table, "\n".join(notes)

    return read


@pytest.mark.parametrize("header", ["gateways", " GATEWAYS ", "Gate Ways"])
def test_a_terminals_gateways_are_text(read, header):
    table, _ = read(f"{HEADER},{header},antennas\na,1,2,3,1.0,2.0\nb,1,2,3,x;007,\nc,1,2,3,,\n")
    assert table.gateways.tolist() == ["1", "x;007", ""]
    assert table.antennas.tolist() == ["2.0", "", ""]


def test_gateways_may_be_named_with_points_or_in_another_column(read):
    table, _ = read(f"{HEADER},Hubs\na,1,2,3,1.0\nb,1,2,3,1.10\n", columns={"gateways": "Hubs"})
    assert table.gateways.tolist() == ["1.0", "1.10"]


def test_a_gateways_antennas_are_text_also_on_several_rows(read):
    rows = "a,1,2,2.0,Ka\nb,3,4,,Ka\na,1,2,,Ku\nc,5,6,many,Ka\nd,7,8,1,Ka\nd,7,8,3,Ka\n"
    table, _ = read("id,lat,lon, Antennas,band\n" + rows, GATEWAYS)
    assert table.antennas.tolist() == ["2", "", "many", "1;3"]
    assert table.band.tolist() == ["Ka;Ku", "Ka", "Ka", "Ka"]


@pytest.mark.parametrize(("rule", "rates"), [("sum", [30, 5]), ("largest", [20, 4])])
def test_the_rates_of_a_terminal_on_several_rows_need_a_rule(read, rule, rates):
    content = f"{HEADER},committed_mbps\na,1,2,10,4\nb,3,4,7,\na,1,2,20,1\n"
    with pytest.raises(InputError, match=r"line 4: id 'a' is repeated from line 2.*users_format\.repeated_rows"):
        read(content)
    table, _ = read(content, repeated_rows=rule)
    assert table.id.tolist() == ["a", "b"]
    assert table.loc[0, ["demand_mbps", "committed_mbps"]].tolist() == rates


def test_a_given_demand_is_for_the_site_and_not_for_each_row(read):
    table, notes = read("id,lat,lon\na,1,2\na,1,2\n", demand_mbps=20, repeated_rows="sum")
    assert table.to_numpy().tolist() == [["a", 1, 2, 20]]
    assert "read as one site: a" in notes


@pytest.mark.parametrize(("row", "why"), [("a,1,2.1,3,x", "at another place"), ("a,1,2,3,y", "another customer")])
def test_rows_that_disagree_are_not_one_site(read, row, why):
    with pytest.raises(InputError, match=why):
        read(f"{HEADER},customer\na,1,2,3,x\n{row}\n", repeated_rows="sum")
