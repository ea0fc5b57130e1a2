"use strict";

// A cell such as "1,234.5 ± 6.7" sorts by its first number, and one without a number sorts last.
function sortBy(heading) {
  const descending = heading.getAttribute("aria-sort") === "ascending";
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const number = (row) => (heading.classList.contains("name") ? NaN : parseFloat(text(row).replaceAll(",", "")));
  const order = (first, second) => {
    const [a, b] = [number(first), number(second)];
    if (isNaN(a) !== isNaN(b)) return isNaN(a) ? 1 : -1;
    const rising = isNaN(a) ? text(first).localeCompare(text(second), undefined, { numeric: true }) : a - b;
    return descending ? -rising : rising;
  };
  const body = heading.closest("table").tBodies[0];
  body.append(...[...body.rows].sort(order));
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

for (const menu of document.querySelectorAll(".switch select")) {
  const views = menu.closest(".switch").querySelectorAll(".view");
  const show = () => views.forEach((view, index) => (view.hidden = index !== menu.selectedIndex));
  menu.addEventListener("change", show);
  show();
}

document.getElementById("filter").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of document.querySelectorAll("#episodes tbody tr")) {
    const names = [...row.querySelectorAll(".name")].map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.hidden = !words.every((word) => names.includes(word));
  }
});
