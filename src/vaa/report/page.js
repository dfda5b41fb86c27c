// Draws the panels with Plotly. They share one time range, and each y axis fits what is in view.
(() => {
  "use strict";
  const { time, panels } = JSON.parse(document.getElementById("plots").textContent);
  const plots = [...document.querySelectorAll(".plot")];
  const decode = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  let shown = time;

  function yRange(panel, traces, [start, end]) {
    let low = Infinity;
    let high = -Infinity;
    for (const { x, y, fill, visible } of traces) {
      if (fill || visible === "legendonly") continue;
      for (let i = 0; i < x.length; i++) {
        if ((x[i + 1] ?? x[i]) < start || (x[i - 1] ?? x[i]) > end || Number.isNaN(y[i])) continue;
        low = Math.min(low, y[i]);
        high = Math.max(high, y[i]);
      }
    }
    if (panel.levels.length || low > high) return [...panel.range];
    const half = 0.55 * Math.max(high - low, panel.leastSpan);
    return [(low + high) / 2 - half, (low + high) / 2 + half];
  }

  function show(range) {
    shown = range;
    plots.forEach((plot, i) =>
      Plotly.relayout(plot, { "xaxis.range": [...range], "yaxis.range": yRange(panels[i], plot.data, range) }),
    );
  }

  function follow(plot) {
    const range = plot.layout.xaxis.autorange ? time : plot.layout.xaxis.range;
    if (plot.layout.xaxis.autorange || range[0] !== shown[0] || range[1] !== shown[1]) show([...range]);
  }

  function layout({ levels, range }) {
    const axis = { gridcolor: "#e6e8eb", zeroline: false, exponentformat: "none" };
    const names = levels.length
      ? { tickvals: [...levels.keys()], ticktext: levels, tickfont: { size: 10 } }
      : { hoverformat: ".3f" };
    return {
      margin: { l: 96, r: 34, t: 26, b: 22 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#3a414a" },
      xaxis: { ...axis, range: [...time], hoverformat: ".3f", ticksuffix: " s", showline: true, linecolor: "#b4bac2" },
      yaxis: { ...axis, ...names, range: [...range], fixedrange: true },
      legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
      showlegend: true,
      hovermode: "x unified",
      modebar: { orientation: "v" },
    };
  }

  const config = { responsive: true, displaylogo: false, showTips: false, doubleClick: "autosize" };
  config.modeBarButtons = [["zoom2d", "pan2d", "zoomOut2d", "autoScale2d", "toImage"]];
  plots.forEach((plot, i) => {
    const traces = panels[i].traces.map((trace) => ({
      ...trace,
      x: decode(trace.x, Float64Array),
      y: decode(trace.y, Float32Array),
    }));
    Plotly.newPlot(plot, traces, layout(panels[i]), config);
    plot.on("plotly_relayout", () => follow(plot));
    plot.on("plotly_restyle", () => show(shown));
  });
})();
