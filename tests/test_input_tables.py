"""Tables as operators keep them: a site on several rows, footnotes, no header, other languages, loose headers."""

import pytest

from satra import InputError
from satra.scenario.sites.settings import GatewayFormat, SiteFormat
from satra.scenario.sites.terminals import clean_sites

HEADER = "id,lat,lon,demand_mbps"


@pytest.fixture
def read(tmp_path):
    def read(content, site_format=SiteFormat, **keys):
        (tmp_path / "sites").write_text(content, encoding="utf-8")
        table, notes, _ = clean_sites(tmp_path / "sites", site_format(**keys))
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
    table, _ = read("id,lat,lon, Antennas,band\n" + rows, GatewayFormat)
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


def test_gateways_on_several_rows_are_known_by_their_names(read):
    table, _ = read("Name,lat,lon\nalder,1,2\nalder,1,2\nbirch,3,4\n", GatewayFormat)
    assert table.to_numpy().tolist() == [["alder", 1, 2], ["birch", 3, 4]]


SITE = "\na,41.5,96.5,20\n"


@pytest.mark.parametrize(
    ("content", "keys", "position"),
    [
        ("id,Latitude (Sul),Longitude (Oeste),demand" + SITE, {}, [-41.5, -96.5]),
        ("id,北纬,西经,demand" + SITE, {}, [41.5, -96.5]),
        (f",°S,°W,\n{HEADER}{SITE}", {}, [-41.5, -96.5]),
        (f"{HEADER}\n,North,West,{SITE}", {}, [41.5, -96.5]),
        (f"# Positions in degrees west\n{HEADER}{SITE}", {}, [41.5, -96.5]),
        (f"North latitude and west longitude\n{HEADER}{SITE}", {}, [41.5, -96.5]),
        (f"{HEADER}{SITE}Note: all longitudes are west of Greenwich", {}, [41.5, -96.5]),
        (HEADER + SITE, {"positive_lon": "west", "positive_lat": "south"}, [-41.5, -96.5]),
        (HEADER + "\na,1,200,3", {"positive_lon": "west"}, [1, 160]),
        ("id,lat,Longitude (W),demand" + SITE, {"positive_lon": "east"}, [41.5, 96.5]),
        (f"West longitudes are negative\n{HEADER}{SITE}", {}, [41.5, 96.5]),
        (f"Latitude and longitude in West Sumatra and South Sumatra\n{HEADER}{SITE}", {}, [41.5, 96.5]),
        (f"Longitudes are west\n{HEADER}\na,41.5,-96.5,20", {}, [41.5, -96.5]),
        ("id,Latitud (Norte),Longitud (Oeste),demand\na,41.5,-96.5,20", {}, [41.5, -96.5]),
    ],
)
def test_unsigned_angles_count_the_way_that_the_file_says(read, content, keys, position):
    assert read(content, **keys)[0].loc[0, ["lat", "lon"]].tolist() == position


def test_a_list_that_release_1_numbered_is_still_numbered(read):
    table, _ = read("Nome,Latitude,Longitude,Demanda" + SITE)
    assert table[["id", "Nome"]].to_numpy().tolist() == [["1", "a"]]


def test_an_unclear_word_of_the_west_names_the_key(read):
    assert "positive_lon" in read(f"West is how we count longitude\n{HEADER}{SITE}")[1]


@pytest.mark.parametrize(
    "footnote",
    [
        "* Surveyed in 2026,,,",
        "Source: the registry, 2026",
        "\nPrepared by operations\nInternal",
        "(1 rows)",
        "注：测量",
    ],
)
def test_a_footnote_is_left_out_and_named(read, footnote):
    table, notes = read(HEADER + SITE + footnote)
    assert table.id.tolist() == ["a"]
    assert "left out as a footnote" in notes


@pytest.mark.parametrize(
    "rows", ["cedar,,,", "\ncedar", "Port of Los Angeles,,,", "\n* Cedar Creek,,,20", "* Surveyed in 2026,,,\nb,1,2,3"]
)
def test_a_site_with_no_position_is_no_footnote(read, rows):
    with pytest.raises(InputError, match=r"line [34]: "):
        read(HEADER + SITE + rows)


@pytest.mark.parametrize(
    "content", ["a,41.5,-96.5\nb,35.5,-80.5", "Sites\na;-96,5;41,5;7\nb;-80,5;35,5;8", "a 41.5N 96.5W\nb 35.5N 80.5W"]
)
def test_with_no_header_the_only_order_in_range_is_taken(read, content):
    table, notes = read(content, demand_mbps=1)
    assert table[["id", "lat", "lon"]].to_numpy().tolist() == [["a", 41.5, -96.5], ["b", 35.5, -80.5]]
    assert "no header" in notes


@pytest.mark.parametrize("separator", ",;\t ")
def test_with_no_header_and_two_orders_the_advice_works(read, separator):
    content = "41.5,6.5,350\n35.5,10.5,1720\n".replace(",", separator)
    with pytest.raises(InputError, match=r"users_format\.columns"):
        read(content, demand_mbps=1)
    assert read(content, demand_mbps=1, columns={"lat": 1, "lon": 2})[0].lon.tolist() == [6.5, 10.5]


@pytest.mark.parametrize(
    "header",
    [
        "Código del sitio,Latitud,Longitud,Ancho de banda (kbps)",
        "Identifiant,Latitude,Longitude,Débit (kbit/s)",
        "Standort,Geogr. Breite,Geogr. Länge,Bedarf (kbit/s)",
        "Nazwa,Szerokość geograficzna,Długość geograficzna,kbps",
        "Код,Широта,Долгота,Скорость (кбит/с)",
        "Ad,Enlem,Boylam,Talep (kbps)",
        "Nama,Lintang,Bujur,kbps",
        "Tên,Vĩ độ,Kinh độ,kbps",
        "الاسم,خط العرض,خط الطول,الطلب (kbps)",
        "नाम,अक्षांश,देशांतर,kbps",
        "站點編號,站點緯度,站點經度,頻寬（kbps）",
        "이름,위도,경도,수요(kbps)",
    ],
)
def test_headers_in_other_languages(read, header):
    assert read(f"{header}\na,41.5,96.5,500")[0].to_numpy().tolist() == [["a", 41.5, 96.5, 0.5]]


@pytest.mark.parametrize(
    ("header", "role", "value"),
    [
        ("Committed Information Rate (kbps)", "committed_mbps", 0.01),
        ("Downlink CIR", "committed_mbps", 10),
        ("rx_antenna_gain_db", "gain_dbi", 10),
        ("Customer name", "customer", "10"),
        ("Prioridad", "priority", 10),
    ],
)
def test_a_plain_header_is_read(read, header, role, value):
    assert read(f"{HEADER},{header}\na,1,2,50,10")[0][role].tolist() == [value]


@pytest.mark.parametrize(
    ("headers", "role"),
    [
        (["Return CIR Mbps"], "committed_mbps"),
        (["CIR fwd", "Downlink CIR"], "committed_mbps"),
        (["comitted"], "committed_mbps"),
        (["Tx gain (dBi)"], "gain_dbi"),
        (["Priority rank"], "priority"),
    ],
)
def test_a_near_miss_is_named_with_the_key_that_would_use_it(read, headers, role):
    content = f"{HEADER},{','.join(headers)}\na,1,2,50" + ",10" * len(headers)
    table, notes = read(content)
    assert role not in table
    assert (
        f"{headers[0]!r} is only carried as text. To use it as {role}, name it in users_format.columns.{role}" in notes
    )
    assert read(content, columns={role: headers[0]})[0][role].tolist() == [10]
