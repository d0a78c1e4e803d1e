"""Networks from other tools' dictionaries, against those tools' own answers."""

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
import tsrc
from pandapower.converter.matpower import to_mpc
from pandapower.converter.pypower import to_ppc
from pypower.api import case30, ppoption, runopf
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore")


def uneven():
    """Loads that follow the voltage, and a branch with unequal shunts."""
    net = networks.case9()
    net.load[["const_z_p_percent", "const_i_p_percent"]] = 30.0, 20.0
    net.load[["const_z_q_percent", "const_i_q_percent"]] = 10.0, 50.0
    pp.create_impedance(net, 4, 8, 0.01, 0.2, 100, gf_pu=0.01, bf_pu=0.02, gt_pu=0.03, bt_pu=-0.04)
    return net


@pytest.mark.parametrize(
    "network",
    [
        networks.case24_ieee_rts,
        networks.case118,
        networks.case1354pegase,
        networks.mv_oberrhein,
        networks.create_cigre_network_mv,
        networks.create_cigre_network_hv,
        networks.example_simple,
        networks.example_multivoltage,
        uneven,
    ],
)
@pytest.mark.parametrize("export", [to_ppc, to_mpc])
def test_pandapowers_voltages(network, export):
    net = network()
    pp.runpp(net, calculate_voltage_angles=True, numba=False)
    wanted = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).dropna()
    result = tsrc.solve("std.power_flow", case=export(net, init="flat", voltage_depend_loads=True))
    rows = net._pd2ppc_lookups["bus"][wanted.index]
    found = (result["vm"] * np.exp(1j * result["va"])).to_numpy()[rows]
    assert result.status == "optimal"
    assert found == approx(wanted.to_numpy(), abs=1e-6)


def test_a_pandapower_network_must_be_exported():
    with pytest.raises(TypeError, match="to_ppc"):
        tsrc.solve("std.power_flow", case=networks.case9())


def test_a_model_follows_its_loads_as_pypower_does():
    model, iterations = tsrc.Model("std.opf"), []
    for factor in (1, 0.97):
        case = case30()
        case["bus"][:, 2:4] *= factor
        theirs = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        # Its solved case has more columns and fields, none of which may change the answer.
        result = model.solve(theirs)
        assert result.objective == approx(theirs["f"], rel=1e-6) and result.warnings == []
        iterations.append(result.document["iterations"])
    assert iterations[1] < iterations[0]
