// Tighten each table that is wider than the page's column, or else stack its rows; see book.css.

function labelCells(table) {
  const labels = [];
  // A first row of nothing but titles is the head, even if it is not marked as one.
  if (!table.tHead && !table.rows[0].querySelector("td")) {
    const first = table.rows[0];
    table.createTHead().append(first);
  }
  for (const row of table.tHead?.rows ?? []) {
    const titles = [...row.cells].flatMap((cell) => Array(cell.colSpan).fill(cell.textContent));
    titles.forEach((title, j) => (labels[j] = `${labels[j] ?? ""} ${title}`.trim()));
  }
  // Count from the right, as a row lacks the first cells that it shares with the row above.
  for (const row of table.querySelectorAll("tbody tr")) {
    [...row.cells].forEach((cell, j) => {
      cell.dataset.label = labels.at(j - row.cells.length) ?? "";
    });
  }
}

function fitTables() {
  for (const table of document.querySelectorAll(".bd-article table")) {
    const tooWide = () => table.scrollWidth > table.parentElement.clientWidth + 1;
    table.classList.remove("tight", "stacked");
    table.classList.toggle("tight", tooWide());
    if (tooWide()) {
      labelCells(table);
      table.classList.replace("tight", "stacked");
    }
  }
}

// The article changes size with the window and the sidebar, and when a fold or a tab opens.
window.addEventListener("DOMContentLoaded", () => {
  const article = document.querySelector(".bd-article");
  if (article) new ResizeObserver(() => requestAnimationFrame(fitTables)).observe(article);
});
