"use strict";
// Every table can be opened whole, sorted and filtered. Rows beyond its first wait as text in `data-more`.

const tableStates = new WeakMap();
const MOST_PRINTED_ROWS = 100;

function laterRow(frame, [place, ...texts]) {
  const row = document.createElement("tr"), headings = frame.querySelectorAll("th");
  if (frame.dataset.pick) row.setAttribute(`data-pick-${frame.dataset.pick}`, texts[0]);
  texts.forEach((text, i) => {
    const cell = row.insertCell();
    cell.className = headings[i].classList.contains("figure") ? "figure" : text.length > 20 ? "wordy" : "short";
    if (i > 0 || !frame.dataset.pick) return cell.append(text);
    cell.appendChild(Object.assign(document.createElement("button"), { type: "button" })).append(text);
  });
  if (place) {
    row.dataset.place = place;
    row.cells[0].prepend(document.getElementById("locate").content.cloneNode(true));
  }
  return row;
}

function stateOf(frame) {
  if (!tableStates.has(frame)) {
    const first = [...frame.querySelector("tbody").rows];
    const rows = [...first, ...JSON.parse(frame.dataset.more ?? "[]").map((row) => laterRow(frame, row))];
    tableStates.set(frame, { rows, most: first.length, whole: false, column: null, descending: false, place: null });
  }
  return tableStates.get(frame);
}

const numberIn = (text) => parseFloat(text.replace(/[^\d.-]/g, ""));
const byWords = new Intl.Collator("en", { numeric: true }).compare;

// Cells without a figure come last, in either direction.
function sorted(rows, column, isFigure, descending) {
  const sign = descending ? -1 : 1, text = (row) => row.cells[column].textContent;
  if (!isFigure) return rows.toSorted((a, b) => sign * byWords(text(a), text(b)));
  const keyed = rows.map((row) => [numberIn(text(row)), row]);
  return keyed.sort(([a], [b]) => isNaN(a) - isNaN(b) || sign * (a - b)).map(([, row]) => row);
}

function updateTable(frame, change = {}) {
  const state = Object.assign(stateOf(frame), change), headings = [...frame.querySelectorAll("th")];
  const words = (frame.querySelector("input")?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
  const has = (row) => {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const isThere = (row) => {
    const own = (row.dataset.place ?? "").split(" ").map(Number);
    return own.every((bus) => state.place.includes(bus)) || state.place.every((bus) => own.includes(bus));
  };
  let rows = state.rows.filter((row) => (!words.length || has(row)) && (!state.place || isThere(row)));
  if (state.column !== null) rows = sorted(rows, state.column, headings[state.column].classList.contains("figure"), state.descending);
  const shown = state.whole ? rows : rows.slice(0, state.most), body = frame.querySelector("tbody");
  body.replaceChildren();
  for (const row of shown) body.append(row);
  headings.forEach((heading, i) => {
    if (i === state.column) heading.setAttribute("aria-sort", state.descending ? "descending" : "ascending");
    else heading.removeAttribute("aria-sort");
  });
  frame.querySelector("tfoot")?.toggleAttribute("hidden", rows.length < state.rows.length);
  const count = frame.querySelector(".count"), toggle = frame.querySelector("[data-whole]");
  if (!count) return;
  const at = state.place ? ` at ${state.place.join("-")}` : "", all = rows.length.toLocaleString("en-US");
  count.textContent = `${shown.length < rows.length ? `${shown.length} of ` : ""}${all} ${rows.length === 1 ? "row" : "rows"}${at}`;
  count.classList.toggle("screen", shown.length === state.rows.length);
  toggle.hidden = !state.place && rows.length <= state.most;
  toggle.textContent = state.whole && !state.place ? "Show fewer" : "Show all";
}

document.addEventListener("click", ({ target }) => {
  const frame = target.closest(".table");
  if (frame && target.closest("th")) {
    const { column, descending } = stateOf(frame), clicked = target.closest("th").cellIndex;
    updateTable(frame, { column: clicked, descending: clicked === column && !descending });
  } else if (frame && target.closest("[data-whole]")) {
    const { whole, place } = stateOf(frame);
    updateTable(frame, { whole: Boolean(place) || !whole, place: null });
    if (whole) frame.scrollIntoView({ block: "nearest" });
  }
});
document.addEventListener("input", ({ target }) => target.closest(".table") && updateTable(target.closest(".table")));

addEventListener("beforeprint", () => {
  for (const frame of document.querySelectorAll(".table[data-more]")) {
    if (!frame.closest("[hidden]") && stateOf(frame).rows.length <= MOST_PRINTED_ROWS) updateTable(frame, { whole: true });
  }
});
