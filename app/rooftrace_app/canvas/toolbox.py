"""Every mouse tool, by the name of its command less `tool_`."""

from rooftrace_app.canvas import courtyards, measuring, tools, tracing, transforming

TOOLS: dict[str, type[tools.Tool]] = {
    "select": tools.Select,
    "trace": tracing.Trace,
    "count": tools.Count,
    "polygon": tools.Sketch,
    "rectangle": tools.Rectangle,
    "edit": tools.Edit,
    "side": transforming.MoveSide,
    "move": transforming.Move,
    "turn": transforming.Turn,
    "copy": transforming.Copy,
    "split": tools.Split,
    "divide": tracing.Divide,
    "courtyard": courtyards.CutCourtyard,
    "fill": courtyards.FillCourtyard,
    "zone": tools.Zone,
    "region": tools.SearchArea,
    "sun": measuring.ShadowRuler,
    "ruler": measuring.Ruler,
    "height": measuring.HeightRuler,
}
