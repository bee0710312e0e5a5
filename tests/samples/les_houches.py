"""A Les Houches file of undecayed squark pairs."""

import gzip

import numpy as np

EVENTS = 30
# As MadGraph writes it: lower case, comments, no MODSEL, and widths without channels.
CARD = """<slha>
Block mass
    6 1.730000e+02 # MT
  1000002 6.000000e+02 # Msu1
  1000022 1.234000e+02 # Mneu1
DECAY   6 1.491500e+00 # WT
DECAY 1000022 0.000000e+00
DECAY 1000002 1.0D+00
   1.0D+00 2 1000022 2
</slha>"""


def event_text(index, code=1000002, mass=600.0, has_jet=False):
    """A pair with a transverse momentum and a weight that tell its place in the file."""
    pt = 100.0 + 20 * index
    outgoing = [(code, 501, 0, pt, 0.0, mass), (-code, 0, 503, -pt, -50.0 * has_jet, mass)]
    if has_jet:
        outgoing.append((21, 503, 504, 0.0, 50.0, 0.0))
    energies = [np.sqrt(px**2 + py**2 + m**2) for *_, px, py, m in outgoing]
    half = sum(energies) / 2
    weight = (1 + index) * (-1 if index % 7 == 3 else 1)
    lines = [
        f"{2 + len(outgoing)} 1 {weight:.5E} 600. 0.0078 0.1".replace("E", "D"),
        f"21 -1 0 0 501 502 0 0 {half} {half} 0 0. 9.",
        f"21 -1 0 0 502 {503 + has_jet} 0 0 {-half} {half} 0 0. 9.",
    ]
    for (pdg_id, colour, anticolour, px, py, m), energy in zip(outgoing, energies, strict=True):
        lines.append(f"{pdg_id} 1 1 2 {colour} {anticolour} {px} {py} 0 {energy} {m} 0. 9.")
    named = f"<rwgt><wgt id='muR2'> {0.9 * weight} </wgt></rwgt>"
    return "\n".join(["<event>", *lines, named, "</event>"])


def lhe_file(path, header=CARD, events=None):
    events = [event_text(index) for index in range(EVENTS)] if events is None else events
    init = "<init>\n2212 2212 6500. 6500. 0 0 247000 247000 -2 1\n0.25 0.01 30 1\n</init>"
    start = f'<LesHouchesEvents version="3.0">\n<header>\n{header}\n</header>'
    text = "\n".join([start, init, *events, "</LesHouchesEvents>\n"]).encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    return path
