"""The colours that mean the same in layers, plots and figures; most are Okabe and Ito's."""

# U marks bright pixels and L dark ones, so each stands out.
UPPER_COLOUR, LOWER_COLOUR = "#0072B2", "#F0E442"
# Yellow cannot be seen as a line on white.
UPPER_LINE, LOWER_LINE = UPPER_COLOUR, "#E69F00"
KEY = {
    UPPER_COLOUR: "U: too bright for its colour, so paler",
    LOWER_COLOUR: "L: too dark for its colour, so duller",
}
#: From slight to total. No fundus, mucosa or usual stain is cyan or lime.
SEVERITY = "#008C9E", "#00E5FF", "#5CFF5C", "#EFFF3C"
PLACES = {"before": "#8C8C8C", "wanted": "#D55E00", "landed": "#009E73"}
