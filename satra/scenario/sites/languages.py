"""The words of headers in the major languages, and how a header is split into words."""

import re
import unicodedata
from functools import lru_cache

_UNSPACED = re.compile("[\u0e00-\u0e7f\u1100-\u11ff\u3040-\u9fff]")  # Thai, Korean, Japanese and Chinese


@lru_cache(maxsize=4096)
def words(name: str) -> list[str]:
    plain = "".join(sign for sign in unicodedata.normalize("NFKD", name) if not unicodedata.combining(sign))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).casefold())


def _any_of(terms: str) -> re.Pattern[str]:
    """The pattern finds one of the terms, which commas part, among a text's `words` joined by spaces."""
    plain = sorted((" ".join(words(term)) for term in terms.split(",")), key=len, reverse=True)
    return re.compile("|".join(term if _UNSPACED.match(term) else rf"\b{term}\b" for term in plain))


TERMS = {
    "lat": _any_of(
        "lat, latitude, latitudes, latitud, latitudine, latitudini, breite, breiten, breitengrad, breitengrade, "
        "breedte, breedtegraad, breddegrad, leveysaste, szerokość, šířka, szélesség, enlem, lintang, vĩ độ, широта, "
        "широты, πλάτος, خط العرض, دائرة العرض, عرض جغرافیایی, קו רוחב, अक्षांश, অক্ষাংশ, ละติจูด, 纬度, 緯度, 北纬, "
        "北緯, 南纬, 南緯, 위도"
    ),
    "lon": _any_of(
        "lon, long, lng, longitude, longitudes, longitud, longitudine, longitudini, länge, laenge, längen, "
        "längengrad, laengengrad, längengrade, lengte, lengtegraad, lengdegrad, længdegrad, pituusaste, długość, "
        "délka, hosszúság, boylam, bujur, kinh độ, долгота, долготы, довгота, μήκος, خط الطول, طول جغرافیایی, "
        "קו אורך, देशांतर, देशान्तर, দ্রাঘিমাংশ, ลองจิจูด, 经度, 経度, 經度, 东经, 東経, 東經, 西经, 西経, 西經, "
        "경도"
    ),
    "demand_mbps": _any_of(
        "demanda, demande, domanda, bedarf, nachfrage, bandbreite, datenrate, durchsatz, débit, bande passante, "
        "trafic, tráfico, tráfego, traffico, ancho de banda, largura de banda, larghezza di banda, vraag, "
        "bandbreedte, zapotrzebowanie, przepustowość, talep, bant genişliği, permintaan, kebutuhan, nhu cầu, "
        "băng thông, спрос, потребность, трафик, скорость, попит, الطلب, تقاضا, मांग, माँग, 需求, 需求量, 带宽, "
        "帶寬, 頻寬, 需要, 帯域, 帯域幅, 수요, 대역폭"
    ),
    "id": _any_of(
        "identificador, identifiant, identificativo, identyfikator, kennung, código, codice, kod, kode, mã, kimlik, "
        "идентификатор, код, ид, المعرف, معرف, رمز, आईडी, 编号, 編號, 站号, 站號, 番号, 識別子, 번호, 아이디, id"
    ),
    "name": _any_of(
        "nombre, nom, nome, naam, navn, namn, nazwa, název, nama, ad, adı, isim, tên, bezeichnung, standort, sitio, "
        "sito, estación, estação, stazione, название, наименование, имя, назва, станция, الاسم, اسم, نام, नाम, ชื่อ, "
        "名称, 名稱, 站名, 站点, 站點, 名前, 局名, 地点, 地点名, 이름, 명칭"
    ),
    "customer": _any_of(
        "client, cliente, kunde, klant, klient, müşteri, pelanggan, клиент, заказчик, العميل, 客户, 客戶, 顧客, 고객"
    ),
    "class": _any_of("clase, classe, klasse, klasa, sınıf, kelas, класс, クラス"),
    "priority": _any_of(
        "prioridad, prioridade, priorité, priorità, priorität, prioriteit, priorytet, öncelik, prioritas, приоритет, "
        "الأولوية, 优先级, 優先級, 優先度, 우선순위"
    ),
    "gain_dbi": _any_of(
        "ganancia, ganho, guadagno, antennengewinn, усиление, 增益, 天线增益, 天線增益, 利得, アンテナ利得, 이득"
    ),
    "north": _any_of("north, northern, norte, nord, nördlich, nördliche, noord, северная, с ш, 北纬, 北緯, 북위"),
    "south": _any_of(
        "south, southern, southward, sur, sul, sud, süd, südlich, südliche, zuid, selatan, güney, южная, южной, ю ш, "
        "南纬, 南緯, 남위"
    ),
    "east": _any_of("east, eastern, este, leste, ost, östlich, östliche, oost, восточная, в д, 东经, 東経, 東經, 동경"),
    "west": _any_of(
        "west, western, westward, westwards, oeste, ouest, ovest, westlich, westliche, barat, batı, западная, "
        "западной, з д, 西经, 西経, 西經, 서경"
    ),
}
_JOINING = _any_of("de, del, du, do, da, di, della, la, en, em, in, site, terminal, dbi, db")


def mentions(text: str, meaning: str) -> bool:
    return bool(TERMS[meaning].search(" ".join(words(text))))


def is_only(text: str, *meanings: str) -> bool:
    """Whether a header has one of the meanings and says no more, but for what it has in brackets."""
    rest = " ".join(words(re.sub(r"[(\[（].*", "", text)))
    found = 0
    for meaning in meanings:
        rest, count = TERMS[meaning].subn("", rest)
        found += count
    return found > 0 and not _JOINING.sub("", rest).strip()
