// The table of the current picks. Everything from a file goes in as text, never as markup.

const UNITS = {
  t_ps: " (s)",
  t_pp: " (s)",
  v_ps: " (m/s)",
  v_rms: " (m/s)",
  v_c: " (m/s)",
  v_s: " (m/s)",
  depth: " (m)",
};

export function drawTable(table, { shown, names: called }, draft, isRejected, select) {
  const row = (tag, texts) => {
    const element = document.createElement("tr");
    element.append(
      ...texts.map((textContent) => Object.assign(document.createElement(tag), { textContent })),
    );
    return element;
  };
  const names = Object.keys(shown);
  const rows = draft.picks.map((pick, index) => {
    const element = row("td", [
      ...names.map((name) => pick[name]?.toFixed(shown[name]) ?? ""),
      pick.flag,
    ]);
    Object.assign(element, {
      className: isRejected(pick) ? "rejected" : "",
      ariaSelected: index === draft.selected,
    });
    element.onpointerdown = () => select(pick);
    return element;
  });
  table.replaceChildren(
    row("th", [...names.map((name) => (called[name] ?? name) + (UNITS[name] ?? "")), "flag"]),
    ...rows,
  );
  rows[draft.selected]?.scrollIntoView({ block: "nearest" });
}
