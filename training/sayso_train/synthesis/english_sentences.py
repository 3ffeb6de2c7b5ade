"""What the large English model hears besides: names, names spelled out, and answers and requests in sentences."""

from functools import cache
from random import Random

from sayso.grammar.languages.en.cmudict import plain_words
from sayso_train.synthesis.english import ANSWER_KINDS, accent
from sayso_train.synthesis.line import Line

_FIRST_NAMES = (
    "aaron abigail adam ahmed alan alice amanda amy andrew angela anna anthony barbara ben beth brian bruce carlos "
    "carol catherine charles chloe chris claire daniel david deborah diana donald edward elizabeth emily emma eric "
    "fiona frances gary gordon grace hannah harry helen ian irene isaac jack james jane jason jennifer jessica john "
    "jose joseph joyce judith karen keith kevin laura leo linda louise lucy luke margaret maria mark martha matthew "
    "michael michelle nathan neil nicole oliver olivia omar patrick paul philip rachel ralph richard robert roy ruth "
    "sarah sharon simon sophie stephen susan theresa thomas valerie vincent walter wendy william yvonne zachary zoe"
)
_SURNAMES = (
    "adams allen anderson bailey baker bell brooks brown campbell carter chang chen clark collins cooper cruz davis "
    "diaz edwards evans fisher flores foster garcia gonzalez gray green gupta hall harris hernandez hughes jackson "
    "jenkins johnson jones kelly khan kim king lee lewis lopez martin martinez miller mitchell moore morgan murphy "
    "nelson ortiz owens parker patel perez phillips powell price quinn reed rivera roberts robinson rodriguez ross "
    "russell sanchez scott shah singh smith stewart sullivan taylor thompson torres turner vaughan walker ward watson "
    "white williams wilson wong wood wright young zimmerman"
)
_THINGS = (
    "bill,card,order,account,address,appointment,password,payment,refund,policy,claim,prescription,delivery,parcel,"
    "booking,flight,ticket,subscription,contract,statement,mortgage,loan,balance,phone,router,meter,invoice,deposit,"
    "licence,warranty,voucher,reservation,insurance,pension,membership,engineer,boiler,television,luggage,transfer"
)
_ACTIONS = (
    "pay,cancel,change,check,renew,update,track,close,open,replace,upgrade,return,confirm,move,stop,report,activate,"
    "reset,discuss,query,extend,find,freeze,unlock,review,ask about,talk about,complain about,sort out,pick up"
)
_STATES = (
    "late,wrong,broken,missing,stolen,overdue,blocked,too high,damaged,out of date,not working,still pending,"
    "charged twice,sent back,very slow,cut off,unpaid,declined,much cheaper,about to expire"
)
_REQUESTS = (
    "i'd like to {action} my {thing};i want to {action} the {thing};can i {action} my {thing};i need to {action} our "
    "{thing};how do i {action} this {thing};could you {action} that {thing} for me;i'm calling to {action} my {thing};"
    "i don't want to {action} the {thing};please don't {action} my {thing};why can't i {action} the {thing};"
    "my {thing} is {state};the {thing} was {state} again;i think your {thing} might be {state};is the {thing} {state};"
    "they told me the {thing} wasn't {state};where is my {thing};who should i speak to about the {thing};"
    "nobody has called me about my {thing};we haven't had the {thing} yet;what happened to last month's {thing}"
)
_FRAMES = (
    "it's {};that would be {};i think it's {};make it {};let's say {};i said {};it should be {};yes, it was {};"
    "let me see, {};hang on, {};{} i believe;{} if possible;{} would be fine;{}, is that right;how about {};"
    "not {};no, it isn't {};anything but {};more than {};less than {};before {};after {};at least {};around {};"
    "maybe {};never {};did you say {};either {} or later;minus {};actually, {};i've got {} here;"
    "it says {} on the {thing}"
)
_INTRODUCTIONS = "{};{};my name is {};this is {};it's {};{} speaking;i'm trying to reach {};put me through to {}"
_SPELLINGS = "{letters};{letters};{letters};{name}, {letters};{name}, that's {letters};it's spelled {letters}"


@cache
def _spellable() -> list[str]:
    """Half of the dictionary's words are names, so their letters follow each other as those of names do."""
    return [word.decode() for word in plain_words() if 4 <= len(word) <= 10]


def _name(rng: Random) -> str:
    first, last = rng.choice(_FIRST_NAMES.split()), rng.choice(_SURNAMES.split())
    title = rng.choice(["mister", "doctor", "miss"])
    return rng.choice(_INTRODUCTIONS.split(";")).format(rng.choice([f"{first} {last}", f"{title} {last}", first, last]))


def _letters(word: str, rng: Random) -> str:
    said: list[str] = []
    for letter in word:
        if said and said[-1] == letter and rng.random() < 0.5:
            said[-1] = f"double {letter}"
        else:
            said.append(letter + "," * (rng.random() < 0.15))
    return " ".join(said).rstrip(",")


def _spelled(rng: Random) -> str:
    if rng.random() < 0.5:
        return _letters(rng.choice(_spellable()), rng)
    name = rng.choice(rng.choice([_FIRST_NAMES, _SURNAMES]).split())
    return rng.choice(_SPELLINGS.split(";")).format(name=name, letters=_letters(name, rng))


def _filled(form: str, rng: Random) -> str:
    thing, action, state = (rng.choice(listed.split(",")) for listed in (_THINGS, _ACTIONS, _STATES))
    return form.format(rng.choice(ANSWER_KINDS)(rng), thing=thing, action=action, state=state)


def _text(rng: Random) -> str:
    """Two to a line, since a voice takes long over the silence around one."""
    kind = rng.choices(["spelled", "name", "request", "answer"], [35, 15, 22, 28])[0]
    if kind in ("spelled", "name"):
        return ", ".join((_spelled if kind == "spelled" else _name)(rng) for _ in range(2))
    forms = (_REQUESTS if kind == "request" else _FRAMES).split(";")
    return ", ".join(_filled(rng.choice(forms), rng) for _ in range(2))


def english_sentences(rng: Random) -> Line:
    return Line(_text(rng), rng.choice(["kokoro", "piper"]), accent(rng))
