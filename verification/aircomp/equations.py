"""The equations that reports typeset: each a caption and its TeX."""

_TERMS = r"\sum_k |m(\hat{h}_k^H + \Delta_k) v_k t_k - 1|^2 + \sigma^2 |m|^2"
WORST_CASE = "The worst case of a design", rf"\max_{{\Delta}}\ {_TERMS}"
DESIGN = "Problem (7)", rf"\min_{{m, t, v}}\ \max_{{\Delta}}\ {_TERMS}"
GAIN = "The largest gain", r"\max_{|v_n| = 1}\ |\hat{h}^H v|^2"
RESIDUAL = "The least residual for a fixed scale", r"\min_{|v_n| = 1}\ |\hat{t}\,\hat{h}^H v - 1|^2"
NMSE = "The paper leaves NMSE undefined. Here it is", r"\mathrm{NMSE} = \mathrm{MSE} / K"
NOTATION = (
    "Notation",
    r"\hat{t} = m t, \quad e = \hat{t}\,\hat{h}^H v - 1, "
    r"\quad a = \Vert\hat{h}\Vert_1, \quad b = \varepsilon\sqrt{N}",
)
