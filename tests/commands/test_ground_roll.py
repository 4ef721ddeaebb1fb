"""Ground roll as a VSP."""

import numpy as np
import pytest
from faulted import DT, PUBLISHED, errors, faulted, random_fault
from files import table, write
from oracles import band_noise

import psgpu


@pytest.mark.parametrize("seed", range(4))
def test_speeds_and_the_fault(seed):
    model = random_fault(np.random.default_rng(seed)) if seed else PUBLISHED
    found = psgpu.arrays.ground_roll(psgpu.Gather(faulted(**model), model["x"], DT))
    speed, fault = errors(model, *found)
    assert speed < 0.02 and len(fault) == 1 and fault[0] < 1


def test_a_split_spread_gives_a_result_a_side(cli):
    plain = PUBLISHED | {"speeds": (900, 900), "back": 0}
    x = PUBLISHED["x"]
    write("shot.sgy", np.vstack([faulted(**plain), faulted(**PUBLISHED)]), DT, offset=np.r_[-x, x])
    said = cli("vsp ground-roll shot.sgy -o out").out
    speeds, reflectors = table("out/velocities.csv"), table("out/reflectors.csv")
    assert speeds["v_average"][speeds["side"] < 0] == pytest.approx(900, rel=0.01)
    assert speeds["vs"][-1] == pytest.approx(3100, rel=0.02) and "Rayleigh speeds" in said
    assert list(reflectors["side"]) == [1] and reflectors["strength"][0] == pytest.approx(
        -0.6, abs=0.15
    )


def test_dispersive_ground_roll_from_synth(cli):
    cli("synth --offsets 10:700:10 --ground-roll 30 --fault 400,1.6 -o shot")
    assert "dispersive" in cli("vsp ground-roll shot/pp.sgy -o out --figures 0").out
    speeds = table("out/velocities.csv")["v_interval"]
    assert speeds[-1] / speeds[5] == pytest.approx(1.6, rel=0.04) and 240 < speeds[5] < 520
    assert table("out/reflectors.csv")["distance"] == pytest.approx([400], abs=10)


def test_noise_has_no_speed(cli):
    write(
        "shot.sgy",
        band_noise(np.random.default_rng(0), (60, 900), DT),
        DT,
        offset=5 + 5 * np.arange(60),
    )
    assert (
        "no single wave can be followed" in cli("vsp ground-roll shot.sgy -o out --figures 0").out
    )
