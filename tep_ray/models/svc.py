"""Static compensators, each of which stands in for a generator."""

from tep_ray.models.diagram import Diagram, clipped, most
from tep_ray.models.registry import model
from tep_ray.models.renewables.converter import Source


@model("K T1 T2 T3 T4 T5 RMIN VMAX VMIN CBASE")
class CSVGN1(Source):
    """A capacitor of CBASE Mvar beside a thyristor-controlled reactor, from RMIN Mvar to the plant's MVA.

    The regulator is K (1 + sT1) (1 + sT2) / ((1 + sT3) (1 + sT4)), and the thyristors lag by T5. Any active
    power that it is dispatched at is a conductance.
    """

    def _diagram(self, d: Diagram) -> tuple[str, str]:
        d.parameters(K=20, T1=0, T2=0, T3=0.15, T4=0, T5=0.03, RMIN=0, VMAX=1, VMIN=0, CBASE=0)
        d.constant("reactor0", "CBASE / Sn - Q0 / v**2")
        regulator = d.widened("reactor0", "VMIN", "VMAX")
        thyristors = d.widened("reactor0", d.constant("least", "RMIN / Sn"), d.constant("rating", "1"))
        # The lag that holds the limits is the longer one, with the shorter lead, so that it never leads.
        lag = d.constant("slow", "(T3 + T4 + abs(T3 - T4)) / 2")
        lead = d.constant("slow_lead", "(T1 + T2 - abs(T1 - T2)) / 2")
        error = f"reactor0 + K * (v - {d.constant('V0', 'v')})"
        first = d.lead_lag("first", error, f"T1 + T2 - {lead}", d.constant("fast", f"T3 + T4 - {lag}"))
        second = d.lead_lag("second", first, lead, d.never_zero(lag))
        d.confine(f"{second}_x", *regulator)
        d.lag("reactor", clipped(d.signal("order", clipped(second, *regulator)), *thyristors), "T5")
        return f"{d.constant('G0', 'P0 / v**2')} * v**2", "(CBASE / Sn - reactor) * v**2"


@model()
class STATCOM(Source):
    """A reactive current of up to its rating, which holds its first voltage with a droop, through a lag."""

    def _diagram(self, d: Diagram) -> tuple[str, str]:
        d.parameters(droop=0.03, T=0.1)
        d.constant("I_max", most("abs(Q0 / v)", 1))
        wanted = f"{d.constant('Iq0', 'Q0 / v')} + ({d.constant('V0', 'v')} - v) / droop"
        d.integrator("Iq", f"({clipped(wanted, '-I_max', 'I_max')} - Iq) / T", "Iq0")
        fading = clipped("v / 0.3", 0, 1)  # or a bolted fault beside it would have no solution
        return f"{d.constant('G0', 'P0 / v**2')} * v**2", f"v * Iq * {fading}"
