"""The words that column names are made of. This module holds only data."""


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
WEIGHT = (
    "(edge)?(w|wt|weights?|value|count|score|rating|amount|strength|cost|capacity)"
    "|weight.+|.+weight|duration|distance|length|sign|size|bytes|freq|frequency"
)
NO_NAME = r"(v|x|c|col|column|field|var|unnamed)?\d+"
INDEX = r"|unnamed\d+"
_TIME = "(time|timestamp|date|datetime|ts|year)(utc|s|ms|ns)?"
SURE_ARRIVAL = (
    "(birth|born|join|joined|founded|arrival|arrived|added|registered|published)"
    "(date|year|time|day|at|on)?|(date|year)ofbirth|dob|firstseen|start|since"
    f"|(start|creation|created|sent|first){_TIME}|(created|sent)(at|on|utc)?"
)
SURE_TIME = f"(unix|epoch|event)?{_TIME}|t|when|step|timestep|day|epoch|unix"

# Two names that differ only in one of these pairs of words head the two ends.
OPPOSITES = (
    *(("from", "to"), ("source", "target"), ("src", "dst"), ("start", "end")),
    *(("origin", "destination"), ("upstream", "downstream")),
)

# Single words. A name that merely has one must be borne out by its column.
BIRTHDAY = _words("birth birthday birthdate born dob yob")
ARRIVAL = BIRTHDAY | _words(
    """
    acquired acquisition activated activation added admission admitted arrival arrived
    begin began build built commission commissioned commissioning constructed
    construction create created creation debut deployed deployment enrolled enrollment
    enrolment entered entry erected est established establishment first formed founded
    foundation founding from hire hired inaugurated inception incorporated
    incorporation install installation installed introduced issued join joined joining
    laid launch launched made manufacture manufactured onset open opened opening posted
    provisioned pub publication publish published purchase purchased register
    registered registration release released sent signup since start started submitted
    vintage
    """
)
TIME = _words(
    """
    date dates datetime day dt epoch interval intervals month time times timeset
    timestamp timestamps ts unix when year yr
    """
)
LINKING = _words("at in ms ns of on s the utc")
END = _words(
    """
    abandoned cancellation cancelled canceled ceased checked churn churned close closed
    closing closure dead deactivated deadline deceased defunct demolished demolition
    departure died discharge discharged disposal disposed dissolution dissolved dod due
    edited end ended ending ends eol eos exit exp failed failure final finish finished
    inspected inspection latest leave leaving left maintained maintenance mtime next
    offset quit removal removed renewal repaired replace replaced replacement
    resigned scrapped serviced shutdown stop stopped sunset thru till until
    withdrawn yod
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
    amount area balance budget bytes capacity cost count delay diameter distance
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
KNOWN = ARRIVAL | TIME | LINKING | END | WEAK_END | ELAPSED | AMOUNT | IDENTIFIER
