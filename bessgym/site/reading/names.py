"""What a column's name says: its role and its unit, in English and some other languages."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str
    kind: str
    """power, energy, pu, irradiance, irradiation, speed, temperature, price or other."""
    factor: float = 1.0
    """To kW, kWh, W/m², Wh/m², m/s or per kWh."""


_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
UNITS = (
    *(Unit(f"{prefix}W", "power", factor) for prefix, factor in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh", "energy", factor) for prefix, factor in _PREFIXES.items()),
    Unit("pu", "pu"),
    Unit("W/m²", "irradiance"),
    Unit("kW/m²", "irradiance", 1e3),
    Unit("Wh/m²", "irradiation"),
    Unit("kWh/m²", "irradiation", 1e3),
    Unit("J/m²", "irradiation", 1 / 3600),
    Unit("J/cm²", "irradiation", 1e4 / 3600),
    Unit("kJ/m²", "irradiation", 1 / 3.6),
    Unit("MJ/m²", "irradiation", 1e3 / 3.6),
    Unit("m/s", "speed"),
    Unit("km/h", "speed", 1 / 3.6),
    Unit("mph", "speed", 0.44704),
    Unit("knots", "speed", 1852 / 3600),
    Unit("°C", "temperature"),
    Unit("°F", "temperature"),
    Unit("per kWh", "price"),
    Unit("per MWh", "price", 1e-3),
    Unit("cents per kWh", "price", 1e-2),
)
UNIT = {unit.symbol: unit for unit in UNITS}
OTHER_UNIT = Unit("", "other")
_CURRENCY = r"(per|eur|usd|gbp|chf|aud|€|\$|£)"
_AREA = r" ?(per )?(m ?2|sq ?m)"
# Spellings among a name's words, the more specific first.
_SPELLINGS = {
    r"(ct|cents?|rp|pence) (per )?k ?w ?h": "cents per kWh",
    rf"{_CURRENCY} ?k ?w ?h": "per kWh",
    rf"{_CURRENCY} ?m ?w ?h": "per MWh",
    r"k?wh? (per )?kwp?|kva(rh?|h)?|mva(rh?)?|varh?|va|[km]? ?wp|hz|ohm": "",
    rf"k ?w ?hr?{_AREA}": "kWh/m²",
    rf"w ?hr?{_AREA}": "Wh/m²",
    rf"k ?w{_AREA}": "kW/m²",
    rf"w(atts?)?{_AREA}": "W/m²",
    rf"m ?j{_AREA}": "MJ/m²",
    rf"k ?j{_AREA}": "kJ/m²",
    rf"j{_AREA}": "J/m²",
    r"j ?cm ?2": "J/cm²",
    r"k ?w ?hr?|kilo ?watt ?hours?|квт ?ч": "kWh",
    r"m ?w ?hr?|mega ?watt ?hours?|мвт ?ч": "MWh",
    r"g ?w ?h": "GWh",
    r"w ?hr?|watt ?hours?|вт ?ч": "Wh",
    r"k ?w(ac|dc)?|kilo ?watts?|квт": "kW",
    r"m ?w(ac|dc)?|mega ?watts?|мвт": "MW",
    r"g ?w": "GW",
    r"w(ac|dc)?|watts?|вт": "W",
    r"pu|p u": "pu",
    r"m s( 1)?|ms$|mps": "m/s",
    r"km ?h|kph": "km/h",
    r"mph": "mph",
    r"knots|kts?": "knots",
    r"(deg ?|°)c|celsius|c$": "°C",
    r"(deg ?|°)f|fahrenheit|f$": "°F",
}
_BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]")

# Whole words; a star stands for any letters, for languages that join their words.
_WORDS = {
    "pv": "pv pv* ppv solar* *solar solaire photovolta* fotovolta* fotowolta* fv zon* *光伏* "
    "*太陽光* *태양광* солнеч*",
    "wind": "wind* turbine* wtg wea eolic* eolien* wiatr* ruzgar* *风电* *風力* ветр*",
    "load": "load loads demand consum* *verbrauch* last lastgang usage use used conso consommation "
    "demanda carga carico verbruik forbruk* forbrug* zuzycie spotreba kulutus tuketim потреблен* "
    "нагрузк* *负荷* *用电* *消費* *使用量* *需要*",
    "import": "import* *bezug* afname soutirage prelievo",
    "output": "power p pac output generat* produc* produz* produk* yield energy energi* *leistung* "
    "*erzeugung* *ertrag* puissance potencia potenza generac* gerac* vermogen opwek* opbrengst moc "
    "vykon effekt teho guc uretim мощност* выработк* генерац* *功率* *发电* *発電* *발전*",
    "delivered": "ac pac total tot gesamt* totale e_grid",
    "ghi": "ghi glob_hor global_horizontal* globalstrahlung g_h swdown sw_dwn ssrd",
    "irradiance": "irradia* irr global glob* poa gti g_i radia* *strahlung* rayonnement straling "
    "insolation pyranometer *辐照* *辐射* *日射*",
    "not_global": "dni dhi bni diffus* diff* direct* beam clearsky clear_sky clrsky etr etrn toa "
    "reflect* upwelling albedo uv net longwave gb gd gr",
    "speed": "speed *geschwindigkeit* vitesse velocidad* velocita *snelheid ws wspd windspeed vel "
    "*风速* *風速*",
    "temp": "temp temperatur* *temperatur t_amb tamb t_2_m dry_bulb *气温* *気温*",
    "not_air": "cell module modul* panel inverter battery dew array pv cabinet oil bearing *point",
    "price": "price* *preis tariff prix precio prezzo prijs",
    # Something else, however the name goes on.
    "other": "theor* forecast* prognos* predict* expect* setpoint limit* rated nominal capacity "
    "installed available reactive apparent blind* schein* factor max maximum min minimum std stdev "
    "sd peak gust direction loss losses batter* akku* storage speicher* charg* discharg* hydro "
    "fossil nuclear biomass gas coal export* feed feedin *einspeis* self eigen* direkt* direct "
    "autoconsum* status flag quality uncert* source voltage current curtail* cost",
    # A part of the plant, or a stage before its meter.
    "part": "dc pdc phase phs* l_1 l_2 l_3 string mppt base",
    "counter": "counter cumul* kumul* accumul* acumul* lifetime meter_reading register "
    "*zahlerstand* meterstand* index today",
    "time": "time* date* *stamp* datum *zeit* fecha hora data ora heure horodat* tijd* czas tarih "
    "tid tidspunkt aika epoch unix utc period* interval* mtu dd yyyy hh дата время *时间* *日期* "
    "*日時* *時刻*",
    "start": "start* begin* from von ab debut inicio inizio van",
    "end": "end ending ende to bis fin fine tot",
    "unit": "unit units uom einheit unite unidad eenheid",
    "year": "year yr yyyy jahr ano annee anno jaar rok",
    "month": "month mo mon monat mes mois mese maand",
    "day": "day dy tag dia jour giorno dag",
    "day_of_year": "doy day_of_year jday",
    "hour": "hour hr hh stunde hora heure ora uur hour_ending he",
    "minute": "minute min mn minuto minuut",
    "second": "second sec sekunde",
}


def _pattern(entries: str) -> re.Pattern[str]:
    choices = (e.replace("*", r"\S*").replace("_", " ") for e in entries.split())
    return re.compile(rf"(?<!\S)(?:{'|'.join(choices)})(?!\S)")


_PATTERNS = {meaning: _pattern(entries) for meaning, entries in _WORDS.items()}
_UNIT_PATTERNS = {re.compile(rf"(?<!\S)(?:{p})(?!\S)"): s for p, s in _SPELLINGS.items()}


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """A name in lower case without accents, its words set apart by spaces."""
    plain = unicodedata.normalize("NFKD", name[:200].replace("ı", "i").replace("\ufffd", "2"))
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", plain))
    plain = re.sub(r"[kKMG]?Wh?(?![a-z])", lambda unit: unit[0].title(), plain)
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    return " ".join(re.findall(r"°?[^\W\d_]+|\d+|[€$£]", plain.lower()))


def says(name: str, meaning: str) -> bool:
    return _PATTERNS[meaning].search(words(name)) is not None


def is_just(name: str, meaning: str) -> bool:
    return _PATTERNS[meaning].fullmatch(words(_BRACKETED.sub("", name))) is not None


def says_only(name: str, *meanings: str) -> bool:
    """Whether every word of a name, numbers and initials aside, has one of these meanings."""
    long = [word for word in words(name).split() if len(word) > 2 and not word.isdigit()]
    return all(any(says(word, meaning) for meaning in meanings) for word in long)


def is_time_name(name: str) -> bool:
    return says(name, "time")


def known_words(text: str) -> int:
    """How many of a text's first names that are not plain ASCII mean something."""
    names = [name for name in re.split(r"[\n\t,;]", text) if not name.isascii()][:100]
    return sum(says(name, m) and not says(re.sub(r"[^ -~]", " ", name), m)
               for name in names for m in _PATTERNS)  # fmt: skip


def unit_in(name: str) -> Unit | None:
    """The unit that a name states; the last brackets count first."""
    for part in [*reversed(_BRACKETED.findall(name)), name]:
        if part.strip() in ("%", "V", "A") or re.search(r"(?<![A-Za-z])mWh?\b", part):
            return OTHER_UNIT
        for pattern, symbol in _UNIT_PATTERNS.items():
            if pattern.search(words(part)):
                return UNIT.get(symbol, OTHER_UNIT)
    return None


def is_unit_cell(cell: str) -> bool:
    """Whether a header cell holds only a unit."""
    if _BRACKETED.fullmatch(cell) or cell.lower() in ("-", "%", "v", "a", "°", "deg", "unit"):
        return True
    return any(pattern.fullmatch(words(cell)) for pattern in _UNIT_PATTERNS)
