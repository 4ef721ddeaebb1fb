// The map and the list of gathers. Only the rows in sight are made, however many there are.

import { blank, BLUE, dot, INK, ticks, write } from "./canvas.js";

const ROW = 22, DOUBT = "#d55e00", PLAIN = "#9aa3ab";
const byId = (id) => document.getElementById(id);

export class Places {
  // `editOf` gives a place's "edited" or "unsaved" mark, and `choose` is told of a click.
  constructor(overview, editOf, choose) {
    Object.assign(this, { overview, editOf, current: 0, list: byId("list"), map: byId("map") });
    this.map.hidden = !overview.xy || overview.keys.length < 2;
    this.list.onscroll = () => this.drawList();
    this.list.onpointerdown = (event) => {
      const item = event.target.closest("[data-place]");
      if (item) choose(+item.dataset.place);
    };
    this.map.onclick = (event) => {
      const apart = this.points.map(([x, y]) => Math.hypot(x - event.offsetX, y - event.offsetY));
      choose(apart.reduce((best, distance, place) => (distance < apart[best] ? place : best), 0));
    };
    byId("doubtful").onchange = (event) => {
      event.target.blur();
      this.show(this.current);
    };
    new ResizeObserver(() => this.draw()).observe(this.list);
  }

  listed(doubtfulOnly = byId("doubtful").checked) {
    const { doubts } = this.overview;
    return [...doubts.keys()].filter((place) =>
      !doubtfulOnly || doubts[place] || place === this.current
    );
  }

  // The next place in that direction, if there is one.
  step(direction, doubtfulOnly) {
    const listed = this.listed(doubtfulOnly || undefined);
    return listed[listed.indexOf(this.current) + direction];
  }

  show(place) {
    this.current = place;
    this.draw();
    const top = ROW * this.rows.indexOf(place), list = this.list;
    list.scrollTop = Math.min(Math.max(list.scrollTop, top + ROW - list.clientHeight), top);
  }

  draw() {
    const { doubts } = this.overview, count = (n) => n.toLocaleString("en");
    byId("doubt-count").textContent = `Doubtful only (${count(doubts.filter(Boolean).length)} of ${
      count(doubts.length)
    })`;
    this.rows = this.listed();
    byId("items").style.height = `${ROW * this.rows.length}px`;
    this.drawList();
    if (!this.map.hidden) this.drawMap();
  }

  drawList() {
    const first = Math.floor(this.list.scrollTop / ROW), { numbers, doubts } = this.overview;
    const items = this.rows.slice(first, first + this.list.clientHeight / ROW + 2).map(
      (place, k) => {
        const item = Object.assign(document.createElement("div"), {
          textContent: numbers[place],
          title: doubts[place],
        });
        Object.assign(item, { role: "option", ariaSelected: place === this.current });
        item.dataset.place = place;
        item.style.top = `${ROW * (first + k)}px`;
        for (
          const [className, textContent] of [["edited", this.editOf(place)], [
            "doubt",
            doubts[place],
          ]]
        ) {
          if (textContent) {
            item.append(
              Object.assign(document.createElement("span"), { className, textContent }),
            );
          }
        }
        return item;
      },
    );
    byId("items").replaceChildren(...items);
  }

  drawMap() {
    const [pen, width, height] = blank(this.map), { xy, doubts } = this.overview;
    const [east, north] = [0, 1].map((k) =>
      xy.reduce(([low, high], point) => [Math.min(low, point[k]), Math.max(high, point[k])], [
        Infinity,
        -Infinity,
      ])
    );
    const scale = Math.min(
      (width - 28) / (east[1] - east[0] || 1),
      (height - 66) / (north[1] - north[0] || 1),
    );
    this.points = xy.map(([x, y]) => [
      width / 2 + scale * (x - (east[0] + east[1]) / 2),
      height / 2 - scale * (y - (north[0] + north[1]) / 2),
    ]);
    const size = Math.min(7, Math.max(2, 70 / Math.sqrt(xy.length)));
    const colours = xy.map((
      _,
      place,
    ) => (this.editOf(place) ? BLUE : doubts[place] ? DOUBT : PLAIN));
    for (const colour of [PLAIN, DOUBT, BLUE]) {
      pen.fillStyle = colour;
      this.points.forEach(([x, y], place) =>
        colours[place] === colour && pen.fillRect(x - size / 2, y - size / 2, size, size)
      );
    }
    dot(pen, ...this.points[this.current], 7, null, INK);
    write(pen, "N ↑", 8, 12);
    write(pen, "■ doubtful", width - 66, 12, "right", DOUBT);
    write(pen, "■ edited", width - 8, 12, "right", BLUE);
    const metres = ticks([0, 150 / scale], 3)[1];
    write(pen, `${metres} m`, 14 + metres * scale, height - 11);
    pen.fillRect(8, height - 12, metres * scale, 2);
  }
}
