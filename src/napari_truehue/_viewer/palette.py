"""The colours that mean the same in layers, plots and figures; most are Okabe and Ito's."""

# U marks bright pixels and L dark ones, so each stands out. L's yellow is deep enough to be seen
# as a line on white.
UPPER_COLOUR, LOWER_COLOUR = "#0072B2", "#E0BE00"
KEY = {
    UPPER_COLOUR: "U: too bright for its colour, so paler",
    LOWER_COLOUR: "L: too dark for its colour, so duller",
}
#: From slight to total. No fundus, mucosa or usual stain is cyan or lime, and nor are U and L.
SEVERITY = "#008C9E", "#00E5FF", "#1EDC50", "#B4FF3C"
#: Where the audit found structure hidden, and where only colour dulled.
HIDDEN_COLOUR, DULLED_COLOUR = "#00E5FF", "#B4FF3C"
#: A pixel's three places in its hue's slice of the RGB cube.
PLACES = {"before": "#8C8C8C", "wanted": "#D55E00", "landed": "#009E73"}
