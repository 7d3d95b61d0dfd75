// What the theme leaves undone on a phone, and a search that takes words as a keyboard types them.
"use strict";

// An equation that is wider than the page shrinks to fit. Cut off, it could look whole.
async function fitEquations() {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  function fit(block) {
    const math = block.querySelector("mjx-math");
    if (!math) return;
    math.style.fontSize = "";
    const room = math.closest("mjx-container").clientWidth - 2;
    const width = math.getBoundingClientRect().width;
    if (width && width > room) math.style.fontSize = `${(100 * room) / width}%`;
  }
  const watcher = new ResizeObserver((changes) =>
    requestAnimationFrame(() => changes.forEach(({ target }) => fit(target))),
  );
  document.querySelectorAll("article div.math").forEach((block) => watcher.observe(block));
}

// A tap or the Enter key shows a figure at its full size. Another tap, or Escape, closes it.
function enlargeFigures() {
  function enlarge(figure) {
    const dialog = document.createElement("dialog");
    const close = Object.assign(document.createElement("button"), { textContent: "Close" });
    dialog.className = "enlarged";
    dialog.append(close, Object.assign(new Image(), { src: figure.src, alt: figure.alt }));
    dialog.addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
  }
  for (const figure of document.querySelectorAll("article img")) {
    figure.tabIndex = 0;
    figure.title = "Enlarge";
    figure.addEventListener("click", (event) => {
      event.preventDefault();
      enlarge(figure);
    });
    figure.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // Else the same key would press Close.
      enlarge(figure);
    });
  }
}

// A link to a section of the same page loads nothing, so its drawer would stay open.
function closeDrawers() {
  for (const drawer of document.querySelectorAll("dialog[id$='sidebar-modal']")) {
    drawer.addEventListener("click", (event) => event.target.closest("a[href]") && drawer.close());
  }
}

const unaccented = (text) => text.normalize("NFD").replace(/\p{Mark}/gu, "");
const words = (text) => unaccented(text).toLowerCase().match(/[\p{Letter}\p{Number}]+/gu) ?? [];

// Let "cramer" find the pages that say "Cramér".
function addUnaccentedTerms(terms) {
  for (const [term, pages] of Object.entries(terms)) {
    const plain = unaccented(term);
    if (plain !== term) terms[plain] = [...new Set([pages, terms[plain] ?? []].flat())];
  }
}

// Return the glossary's entries, then the pages and then the sections that the query names.
function namedBy(query, { indexentries, alltitles, docnames, titles, filenames }) {
  const phrase = ` ${words(query).join(" ")} `;
  const names = (text) => ` ${words(text).join(" ")} `.includes(phrase);
  const result = (page, title, id) => [
    docnames[page],
    title,
    id ? `#${id}` : "",
    null,
    100,
    filenames[page],
  ];
  const entries = Object.entries(indexentries)
    .filter(([entry]) => names(entry))
    .sort(([one], [other]) => one.length - other.length)
    .flatMap(([entry, places]) =>
      places
        .filter(([page]) => docnames[page] === "glossary")
        .map(([page, id]) => result(page, `${titles[page]} > ${entry}`, id)),
    );
  const pages = titles.flatMap((title, page) =>
    names(title) || names(docnames[page]) ? [result(page, title)] : [],
  );
  const sections = Object.entries(alltitles)
    .filter(([title]) => names(title))
    .flatMap(([title, places]) =>
      places
        .filter(([, id]) => id)
        .map(([page, id]) => result(page, `${titles[page]} > ${title}`, id)),
    );
  const inManual = ([name]) => name.startsWith("manual/");
  return [...entries, ...pages, ...sections].sort((one, other) => inManual(one) - inManual(other));
}

// Sphinx shows its results from the last to the first.
function improveSearch() {
  if (typeof Search === "undefined") return;
  const usual = Search._performSearch;
  Search._performSearch = (query, ...parsed) => {
    [Search._index.terms, Search._index.titleterms].forEach(addUnaccentedTerms);
    const first = namedBy(query, Search._index);
    const repeats = ([name, , id]) => first.some((one) => one[0] === name && (!id || one[2] === id));
    return [...usual(query, ...parsed).filter((one) => !repeats(one)), ...first.reverse()];
  };
}

document.addEventListener("DOMContentLoaded", () => {
  improveSearch();
  enlargeFigures();
  closeDrawers();
});
window.addEventListener("load", fitEquations);
