"""The words in column names, and the role that a name suggests."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import Literal, NamedTuple

from nx_agefail.utils.text import fold, strip_accents


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Patterns for whole names, in lower case and without punctuation. Such a name needs
# no further evidence.
_NODE = "(node|vertex|user|id|person|author|actor|account|station)"
SOURCE = (
    rf"(source|src|from|sender|tail|origin|citing|follower){_NODE}?(id|name)?"
    rf"|start{_NODE}(id)?|{_NODE}(id)?(1|a|from)|u|i"
)
TARGET = (
    "(target|tgt|dst|dest|destination|to|receiver|recipient|head|cited|followee)"
    rf"{_NODE}?(id|name)?|end{_NODE}(id)?|{_NODE}(id)?(2|b|to)|v|j"
)
LABEL = rf"{_NODE}?(id|label|name)|{_NODE}"
# What the ends of a pipe or a cable are called, with no word for a property of theirs.
JOINT = (
    ".*(node|bus|mh|manho|junct|struct|station|knoten|schacht|knoop|noeud|regard)"
    "(le|ion|ure|id|no|nr|number|num|ref|name|code|[012abz]|from|us|up|oben|amont){0,3}"
)
WEIGHT = (
    "(edge)?(w|wt|weights?|value|count|score|rating|amount|strength|cost|capacity)"
    "|weight.+|.+weight|duration|distance|length|sign|size|bytes|freq|frequency"
)
SHAPE = "(the)?geom(etry)?(wkt)?|wkt(geom(etry)?)?|shape"
NO_NAME = r"(v|x|c|col|column|field|var|unnamed)?\d+"
INDEX = r"|unnamed\d+"
_TIME = "(time|timestamp|date|datetime|ts|year)(utc|s|ms|ns)?"
SURE_ARRIVAL = (
    "(birth|born|join|joined|founded|arrival|arrived|added|registered|published)"
    "(date|year|time|day|at|on)?|(date|year)ofbirth|dob|firstseen|start|since"
    f"|(start|creation|created|sent|first){_TIME}|(created|sent)(at|on|utc)?"
)
SURE_TIME = f"(unix|epoch|event)?{_TIME}|t|when|step|timestep|day|epoch|unix"

# Two names that differ only in one of these pairs may head the two ends, as FROMMH and
# TOMH do, or us_node_id and ds_node_id, or bus0 and bus1.
_OPPOSITES = """
    from/to fr/to f/t source/target src/dst start/end begin/end origin/destination
    upstream/downstream upstrm/dnstrm ups/dns ups/dws ups/dwn up/down up/dn us/ds
    inlet/outlet a/b a/z 0/1 1/2
    von/nach von/bis anfang/ende start/ende oben/unten van/naar begin/eind
    amont/aval debut/fin depart/arrivee desde/hasta origen/destino inicial/final
    inicio/fin inicio/fim origem/destino montante/jusante
"""
OPPOSITES = [pair.split("/") for pair in _OPPOSITES.split()]
# Only these pairs take precedence over a table's geometry. Programs rely on that, so
# the list must not change.
_PLAIN_OPPOSITES = (
    "from/to source/target src/dst start/end origin/destination upstream/downstream "
    "a/b 1/2"
)
PLAIN_OPPOSITES = [set(pair.split("/")) for pair in _PLAIN_OPPOSITES.split()]

# Single words, without their accents. A name that merely has one must be confirmed by
# its column. Two may run together, as in installdate and Baujahr.
BIRTHDAY = _words("birth birthday birthdate born dob yob")
# A line for each of English (two), German (two), Dutch, French, Spanish and Portuguese.
INSTALLATION = _words(
    """
    blt build built commission commissioned commissioning constr constructed
    construction erected inst install installation installed instl laid
    bau einbau eingebaut errichtet errichtung errichtungs erstellungs gebaut
    herstellung herstellungs installations installiert verlege verlegt verlegung
    aangelegd aanleg bouw gelegd installatie legdatum legjaar plaatsing plaatsings
    construit installe pose posee
    colocacion construccion construido instalacion instalada instalado
    assentamento construcao implantacao instalacao
    """
)
# In a register these date the record, and not the asset.
RECORDING = _words("added create created creation entered entry")
ARRIVAL = (BIRTHDAY | INSTALLATION | RECORDING) | _words(
    """
    acquired acquisition activated activation admission admitted arrival arrived begin
    began debut deployed deployment enrolled enrollment enrolment est established
    establishment first formed founded foundation founding from hire hired inaugurated
    inception incorporated incorporation introduced issued join joined joining launch
    launched made manufacture manufactured onset open opened opening posted provisioned
    pub publication publish published purchase purchased register registered
    registration release released sent signup since start started submitted vintage
    """
)
# "In service" in the same languages, which counts as one word for an installation.
IN_SERVICE = (
    r"(\b|(?<=date)|(?<=year))(in ?servi?c?e?\b|in ?service|in ?betrieb\w{0,5}"
    r"|in ?gebruik(name)?|in ?bedrijf(name|stelling)?|mise ?en ?se\w*"
    r"|puesta ?en ?(servicio|marcha)|entrada ?em ?(servico|operacao))"
)
YEAR = _words("year yr jahr jaar an annee ano anio anyo")
DATE = _words("date datum fecha")
TIME = _words(
    """
    date dates datetime day dt epoch interval intervals month time times timeset
    timestamp timestamps ts unix when year yr
    """
)
LINKING = _words("at in ms ns of on s the utc")
# What a row stands for, which a date's name may mention, as pipe_install_date does.
SUBJECTS = _words(
    """
    account article asset cable call cohort company conduit connection contact device
    edge email event grid interaction line link main member membership message network
    node paper pipe rail road router segment sewer station track transaction user vertex
    """
)
# These link words too, but are kept apart: de and activation must not run together.
PARTICLES = _words("d da data de del der des do du la van von")
END = _words(
    """
    abandoned cancellation cancelled canceled ceased checked churn churned close closed
    closing closure dead deactivated deadline deceased defunct demolished demolition
    departure died discharge discharged disposal disposed dissolution dissolved dod due
    edited end ended ending ends eol eos exit exp failed failure final finish finished
    inspected inspection latest leave leaving left maintained maintenance mtime next
    offset quit removal removed renewal repaired replace replaced replacement
    resigned scrapped serviced shutdown stop stopped sunset thru till until
    withdrawn yod abandon abandonment depose dismantled
    """
)
# These mark an end unless another word marks an arrival: valid_to, but not added_to.
WEAK_END = _words("before off out to")
# These mark an end wherever they stand in a word, or at its start if they begin so.
END_STEMS = (
    r"death|expir|retire|warrant|updat|modif|delet|decommis|terminat|endof|^last"
)
ELAPSED = _words(
    """
    age ages ago days elapsed experience hours lifespan lifetime months old seniority
    tenure uptime weeks years yrs
    """
)
AMOUNT = _words(
    """
    amount area balance budget bytes capacity cost count delay depth diameter distance
    duration elevation fee flow followers freq frequency height income kv kw lat
    latency latitude length lng load lon longitude mw population power price quantity
    rate rating revenue salary score size speed strength sum total value views voltage
    volume weight weights width x y z
    """
)
IDENTIFIER = _words(
    "by code id ids isbn key no number phone postal postcode serial telephone zip"
)
NAMING = _words("idx index label name node vertex")
ABOUT_TIME = ARRIVAL | TIME | YEAR | DATE | LINKING
KNOWN = ABOUT_TIME | END | WEAK_END | ELAPSED | AMOUNT | IDENTIFIER

# How a column's name, or a status in it, says that an asset is out of use. These are
# the starts of words.
RETIRED = (
    "aband|decomm|demolish|demolit|dismantl|disused|retire|scrapped|outofservice"
    "|stillgelegt|stilllegung|ausserbetrieb|rueckbau|ruckbau|buitengebruik"
    "|buitenbedrijf|horsservice|desaffect|fueradeservicio|foradeservico|desativa"
)
# These say so only of a column that holds a status, or heads dates or a flag.
GONE = "remov|closed|closure|withdrawn|inactive|deleted|vervallen|depose|baja"
UNBUILT = (
    "propos|planned|planning|future|underconstruction|inconstruction|notbuilt|geplant"
    "|imbau|gepland|enprojet|projet|proyect"
)
STATUS = r".*(status|state|stat|lifecycle|zustand|toestand|etat|estado|situacao).*"
OPEN = "(is|normally|switch|valve)*open"
IN_USE = "(is)?(active(flag)?|inservice|inuse)"
NOT_YET = "plan|expect|propos|schedul|target|cost|length|reason"
# The end of an edge's time, which marks it as retired where other edges have none.
PLAIN_END = (
    "(date|year)?(end|ended|until|valid(to|until)|endofservice|serviceend)(date|year)?"
)

MAX_NAME_LENGTH = 100
SHORT_NAME = 10  # letters, to which a shapefile cuts the names of its columns

NameKind = Literal["arrival", "time", "end", "elapsed", "amount", "other", "nameless"]


class ColumnRole(NamedTuple):
    """The role that a column's name suggests, and the words in that name."""

    kind: NameKind
    words: frozenset[str] = frozenset()
    is_sure: bool = False  # the name needs no evidence from its column

    @property
    def is_only_time(self) -> bool:
        """Return whether the name is about time and nothing else."""
        return self.is_sure or self.words <= ABOUT_TIME | PARTICLES

    @property
    def has_date_word(self) -> bool:
        """Return whether the name has a word for a year or a date."""
        return bool(self.words & (YEAR | DATE))


def matches(pattern: str, name: str) -> bool:
    """Return whether a name matches a pattern, ignoring case and punctuation."""
    plain = fold(name)
    return len(plain) < MAX_NAME_LENGTH and bool(re.fullmatch(pattern, plain))


def has_word(starts: str, name: str) -> bool:
    """Return whether the name, or a word in it, starts with the pattern."""
    words = [fold(name[:MAX_NAME_LENGTH]), *column_role(name).words]
    return any(re.match(starts, word) for word in words)


def _spaced(name: str) -> str:
    """Lower the case of a name, with a space at each change of case or punctuation."""
    name = strip_accents(name[:MAX_NAME_LENGTH])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def _split(name: str) -> frozenset[str]:
    """Split a name into words, separating and completing those that are known."""
    words = re.findall(r"[^\W\d_]+", re.sub(IN_SERVICE, " installed ", _spaced(name)))
    found: set[str] = set()
    for i, word in enumerate(words, 1):
        may_be_cut = i == len(words) and len(name) == SHORT_NAME
        found |= _known_halves(word, may_be_cut)
    return frozenset(found)


def _known_halves(word: str, may_be_cut: bool) -> set[str]:
    """Split a word such as installdate or installdat into its two known words."""
    if word in KNOWN:
        return {word}
    halves = [(word[:i], word[i:]) for i in range(2, len(word)) if word[:i] in KNOWN]
    for first, second in halves:
        if len(second) > 1 and second in KNOWN:
            return {first, second}
    if not may_be_cut:
        return {word}
    if whole := _completed(word):
        return {whole}
    for first, second in reversed(halves):
        if whole := _completed(second):
            return {first, whole}
    return {word}


def _completed(start: str) -> str:
    """Return the shortest known word that starts with `start`, or ""."""
    words = KNOWN
    if len(start) < len("comm"):
        words = _words("date year")
    fitting = sorted(word for word in words if word.startswith(start))
    if len(start) < 2 or not fitting:
        return ""
    return min(fitting, key=len)


@lru_cache(maxsize=4_096)
def column_role(name: str) -> ColumnRole:
    """Infer the role of a column from its name.

    A whole name such as "created_at" is decisive. Otherwise its words are looked up in
    the lists above, and a word for an end overrides all others.
    """
    if not name or matches(NO_NAME, name):
        return ColumnRole("nameless")
    parts = _split(name[:MAX_NAME_LENGTH])
    if matches(SURE_ARRIVAL, name):
        return ColumnRole("arrival", parts, True)
    if matches(SURE_TIME, name) and parts != {"years"}:
        return ColumnRole("time", parts, True)
    # An end is tested first: last_login_date has the word for a time too.
    if parts & END or any(re.search(END_STEMS, x) for x in parts):
        return ColumnRole("end", parts)
    if parts & ELAPSED:
        return ColumnRole("elapsed", parts)
    if parts & ARRIVAL:
        return ColumnRole("arrival", parts)
    if parts & WEAK_END:
        return ColumnRole("end", parts)
    # Other languages' words for an end are not known, so theirs must stand alone.
    if parts & TIME or (parts and parts <= YEAR | DATE):
        return ColumnRole("time", parts)
    if (
        parts & (AMOUNT | IDENTIFIER)
        or matches(WEIGHT, name)
        or "phone" in name.lower()
    ):
        return ColumnRole("amount", parts)
    return ColumnRole("other", parts)


def is_time_name(name: str) -> bool:
    return (
        column_role(name).kind in ("arrival", "time") and column_role(name).is_only_time
    )


def is_trusted_date(name: str) -> bool:
    """Return whether a name means creation, installation, arrival or simply a time.

    Every word must be on a list of good ones, since no list of bad ones, such as
    repair, survey or download, could be complete.
    """
    role = column_role(name)
    if role.kind == "nameless" or role.is_sure:
        return True
    good = ABOUT_TIME | PARTICLES | SUBJECTS | {"to", "valid", "years"}
    return role.words <= good and role.kind in ("arrival", "time", "elapsed")


def is_common_name(name: str) -> bool:
    """Return whether a text is more likely a column's name than a label."""
    patterns = SOURCE, TARGET, LABEL, WEIGHT, "wkt|geom(etry)?"
    return column_role(name).is_sure or any(matches(x, name) for x in patterns)


class OppositeNames(NamedTuple):
    """Two columns whose names differ only in a pair of opposites."""

    first: int
    second: int
    rest: str  # what the two names share
    is_worded: bool  # whether the opposites are words, and not letters or digits


def opposite_names(names: Sequence[str]) -> list[OppositeNames]:
    """Find the pairs of names like from_bus and to_bus, or device_a and device_b."""
    spaced = list(map(_spaced, names))
    pairs = {}
    for first, second in OPPOSITES:
        firsts = _remainders(spaced, first)
        seconds = _remainders(spaced, second) if firsts else {}
        for rest, i, j in _matching(firsts, seconds, names):
            is_worded = len(first) > 1
            if i != j and (rest or is_worded):
                pairs[i, j] = OppositeNames(i, j, rest, is_worded)
    return sorted(pairs.values())


def are_plain_opposites(a: str, b: str) -> bool:
    """Return whether two names differ only in a pair from `PLAIN_OPPOSITES`."""
    differing = set(_spaced(a).split()) ^ set(_spaced(b).split())
    if fold(a)[:-1] == fold(b)[:-1]:
        differing = {fold(a)[-1:], fold(b)[-1:]}
    return differing in PLAIN_OPPOSITES


def _remainders(names: list[str], mark: str) -> dict[str, list[int]]:
    """Group the names that contain `mark` by what remains of them without it."""
    if mark.isdigit():
        pattern = rf"\b{mark}\b"
    else:  # it may run together with the next word, or with the last
        pattern = rf"\b{mark}\b|^{mark}(?=\w\w)|(?<=\w\w){mark}$"
    found = defaultdict(list)
    for i, name in enumerate(names):
        if mark in name:
            for x in re.finditer(pattern, name):
                found[fold(name[: x.start()] + name[x.end() :])].append(i)
    return found


def _matching(
    firsts: dict[str, list[int]], seconds: dict[str, list[int]], names: Sequence[str]
) -> Iterator[tuple[str, int, int]]:
    """Yield the pairs with equal remainders, allowing for truncation to ten letters."""
    for a, b in product(firsts, seconds):
        if a.startswith(b) or b.startswith(a):
            for i, j in product(firsts[a], seconds[b]):
                shorter = i if len(a) < len(b) else j
                if a == b or len(names[shorter]) == SHORT_NAME:
                    yield min(a, b), i, j
