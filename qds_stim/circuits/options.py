"""The choices of gadget: their defaults, and the combinations that make no sense."""

from qds_stim.circuits.cats import PREPARATIONS
from qds_stim.circuits.gadgets import GADGETS, Setting
from qds_stim.circuits.noise import CircuitNoise, Noise, StandardNoise
from qds_stim.errors import InputError, require_int, require_type, unknown_name
from qds_stim.limits import MAX_CAT_VERIFICATION
from qds_stim.plans.plan import MeasurementPlan


def _has_cats(extraction: str) -> bool:
    if extraction not in GADGETS:
        raise unknown_name("extraction", extraction, GADGETS)
    return extraction.startswith("cat")


def _needs_cats(option: str, extraction: str) -> InputError:
    return InputError(f"{option} needs cat states, and {extraction} extraction has none.")


def resolve_verification(noise: Noise, extraction: str, cat_verification: int | None) -> int:
    """The verification in force, once its default is filled in."""
    has_cats = _has_cats(extraction)
    if cat_verification is None:
        return noise.default_cat_verification if has_cats else 0
    if cat_verification and not has_cats:
        raise _needs_cats("cat_verification", extraction)
    return require_int("cat_verification", cat_verification, 0, MAX_CAT_VERIFICATION)


def resolve_preparation(noise: Noise, extraction: str, cat_preparation: str | None) -> str | None:
    """The preparation in force, once its default is filled in, or None if there are no cats."""
    has_cats = _has_cats(extraction)
    if cat_preparation is None:
        return noise.default_cat_preparation if has_cats else None
    if cat_preparation not in PREPARATIONS:
        raise unknown_name("cat_preparation", cat_preparation, PREPARATIONS)
    if not has_cats:
        raise _needs_cats("cat_preparation", extraction)
    return cat_preparation


def resolve_setting(
    plan: MeasurementPlan,
    noise: Noise,
    extraction: str,
    cat_verification: int | None,
    cat_preparation: str | None,
    max_ancillas: int | None,
) -> Setting:
    """The setting for a circuit whose ancillas follow its data qubits."""
    require_type("plan", plan, MeasurementPlan)
    require_type("noise", noise, Noise)
    verification = resolve_verification(noise, extraction, cat_verification)
    preparation = resolve_preparation(noise, extraction, cat_preparation)
    if extraction == "mpp" and isinstance(noise, CircuitNoise):
        raise InputError(
            "mpp extraction has no gates for circuit noise to act on: use cat or bare."
        )
    if max_ancillas is not None:
        if not isinstance(noise, StandardNoise):
            raise InputError(
                "max_ancillas limits measurements that run side by side, which they do only "
                "under standard noise such as sd6 and si1000."
            )
        max_ancillas = require_int("max_ancillas", max_ancillas, 1, 10**9)
    return Setting(
        noise=noise,
        extraction=extraction,
        cat_verification=verification,
        cat_preparation=preparation or noise.default_cat_preparation,
        max_ancillas=max_ancillas,
        first_ancilla=plan.code.n,
        max_weight=plan.max_weight,
    )
