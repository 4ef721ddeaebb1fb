// One place's picks as they stand in this tab, with their history.

export class Draft {
  constructor(key, opened) {
    Object.assign(this, { key, past: [], future: [], count: 0 });
    this.adopt(opened);
  }

  // Takes what the server has saved. A version has its picks, and says whether they are an edit.
  adopt({ revision, saved, automatic, edited }) {
    Object.assign(this, { revision, automatic });
    this.saved = this.now = { picks: saved, edited, judged: true };
    this.selected = Math.min(this.selected ?? 0, saved.length - 1);
    this.count++;
  }

  get picks() {
    return this.now.picks;
  }
  get pick() {
    return this.picks[this.selected];
  }
  get unsaved() {
    return this.now !== this.saved && (this.now.edited || this.saved.edited);
  }

  // A drag is one step of history, so only its first move is remembered.
  change(picks, selected, remember = true) {
    picks = [...picks].sort((a, b) => a.t_ps - b.t_ps);
    this.go({ picks, edited: true, judged: false }, remember);
    this.selected = selected ? picks.indexOf(selected) : Math.min(this.selected, picks.length - 1);
  }

  replace(pick, remember) {
    this.change(this.picks.map((old, k) => (k === this.selected ? pick : old)), pick, remember);
  }

  revert() {
    this.go({ picks: this.automatic, edited: false, judged: true });
  }
  undo() {
    this.travel(this.past, this.future);
  }
  redo() {
    this.travel(this.future, this.past);
  }

  travel(from, to) {
    if (!from.length) return;
    to.push(this.now);
    this.go(from.pop(), false);
  }

  go(version, remember = true) {
    if (remember) {
      this.past.push(this.now);
      this.future = [];
    }
    this.now = version;
    this.selected = Math.min(Math.max(this.selected, 0), version.picks.length - 1);
    this.count++;
  }
}
