"""CMS NanoAOD of every version, PFNano and NanoGEN."""

from mtgen._io.branches import (
    collection_names,
    find_collection,
    find_identified,
    find_mets,
    first_branch,
    vector_names,
)
from mtgen._io.columns import Columns
from mtgen._io.guesses import BY_NAME, generator_weight
from mtgen._io.layout import Beams, Layout, is_truth

# From version 13 on, MET is called PFMET.
_WHOLE_METS = ("MET", "PFMET", "PuppiMET")
_HALLMARKS = ("luminosityBlock", "genWeight", "MET_pt", "PFMET_pt")
# Jet holds PUPPI jets from Run 3 on. These came with them, and those went with the CHS jets.
_WITH_PUPPI = ("PFMET_pt", "Jet_btagPNetB", "Jet_nSVs", "Rho_fixedGridRhoFastjetAll")
_WITH_CHS = ("Jet_puId", "Jet_qgl")


def layout(columns: Columns) -> Layout | None:
    has_jets = all(f"Jet_{part}" in columns for part in ("pt", "eta", "phi", "mass"))
    # Version 15 has a "PFCand" too, which holds only the constituents of large jets.
    candidates = find_collection(columns, "PFCands")
    if not (has_jets or candidates):
        return _nanogen(columns)
    if not first_branch(columns, *_HALLMARKS):
        return None
    others = [name for name in vector_names(columns, "MET[_.]phi$") if name not in _WHOLE_METS]
    mets = find_mets(columns, (*_WHOLE_METS, *sorted(others)))
    weight, revised = generator_weight(columns)
    if own := first_branch(columns, "genWeight", "Generator_weight"):
        weight, revised = own, frozenset()
    return Layout(
        "PFNano" if candidates else "NanoAOD",
        jets=find_collection(columns, "Jet") if has_jets else None,
        particles=(candidates,) if candidates else (),
        identified=find_identified(
            columns, electrons=("Electron",), muons=("Muon",), photons=("Photon",)
        ),
        mets=mets,
        met=next((name for name in _WHOLE_METS if name in mets), None),
        weight=weight,
        weight_basis="the format's own" if own else BY_NAME,
        beams=Beams((2212, 2212)),
        revised=revised,
        puppi_jets=has_jets and _holds_puppi_jets(columns),
    )


def _nanogen(columns: Columns) -> Layout | None:
    """Generator jets are taken unasked only from a file that holds nothing reconstructed."""
    jets = find_collection(columns, "GenJet")
    if jets is None or not all(name in columns for name in ("luminosityBlock", "genWeight")):
        return None
    reconstructed = (name for name in collection_names(columns) if not is_truth(name))
    if any(reconstructed) or find_mets(columns, _WHOLE_METS):
        return None
    mets = find_mets(columns, ["GenMET"])
    return Layout(
        "NanoGEN",
        jets=jets,
        mets=mets,
        met=next(iter(mets), None),
        weight="genWeight",
        beams=Beams((2212, 2212)),
    )


def _holds_puppi_jets(columns: Columns) -> bool:
    title = columns.title("nJet").lower()
    if "puppi" in title or "chs" in title:
        return "puppi" in title
    return bool(first_branch(columns, *_WITH_PUPPI)) and not first_branch(columns, *_WITH_CHS)
