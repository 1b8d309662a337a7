// The table of locations or orders: search, filter, sort and pages.

const PAGE_ROWS = 10;
const STATUS_COLOURS = { observed: "seen", "in range but not chosen": "missed", ...FATE_COLOURS };
const statuses = orders?.fate ?? locations.status;
const statusKey = (status) => key(STATUS_COLOURS[status] ?? "unseen");
const firstSlots = looksAt.map((own) => (own.length ? looks.slot[own[0]] : null));

// A column's class says when it gives way: "optional" on a tablet, "roomy" on a phone.
const weightColumn = {
  title: "Weight",
  values: locations.weight,
  className: orders ? "roomy" : "",
  cell: (weight) => (weight >= 1e6 && weight < 1e12 ? compact : figure)(weight),
};
const locationColumns = () => [
  { title: "Location", values: locations.title, className: "text", cell: (text) => link(text) },
  { title: "Status", values: statuses, className: "text roomy", cell: (text) => [statusKey(text), text] },
  weightColumn,
  { title: "In range", values: locations.pairs, className: "optional", cell: whole },
  { title: "Looks", values: locations.looks, cell: whole },
  slotCount > 1 && { title: "First look", values: firstSlots, className: "optional", cell: timeOf },
  slotCount > 1 && { title: "Longest wait", values: locations.gap, className: "optional", cell: duration },
  { title: "Utility", values: locations.utility, cell: figure },
];
const orderColumns = () => [
  { title: "Order", values: locations.id, className: "text short", cell: (id) => link(id) },
  { title: "Name", values: locations.title, className: "text optional", cell: String },
  { title: "Fate", values: statuses, className: "text short", cell: (text) => [statusKey(text), text] },
  { title: "Reason", values: orders.reason, className: "text", cell: String },
  { title: orders.isExpected ? "Expected" : "Done", values: orders.share, className: "roomy", cell: percent },
  { title: "Looks", values: locations.looks, className: "optional", cell: whole },
  { title: "Delivered", values: orders.delivered, className: "roomy", cell: momentOf },
  weightColumn,
];
const COLUMNS = (orders ? orderColumns() : locationColumns()).filter(Boolean);

const locationTexts = everyLocation.map((row) =>
  folded(`${locations.title[row]} ${locations.id[row]} ${orders?.reason[row] ?? ""}`)
);
const collator = new Intl.Collator("en", { numeric: true });
const listing = { column: COLUMNS.at(-1), direction: -1, sorted: [], rows: [], page: 0 };

/** Empty cells come last either way, and ties go to the heavier location. */
function sortLocations() {
  const { column: { values }, direction } = listing;
  const compare = typeof values[0] === "string" ? collator.compare : (a, b) => a - b;
  const order = (
    a,
    b,
  ) => (a === null || b === null ? (a === null) - (b === null) : direction * compare(a, b));
  listing.sorted = [...heaviestFirst].sort((a, b) => order(values[a], values[b]));
  COLUMNS.forEach((column) => {
    column.header.ariaSort = column === listing.column ? (direction > 0 ? "ascending" : "descending") : null;
  });
  filterLocations();
}

function filterLocations() {
  const [wanted, status] = [folded(byId("search").value.trim()), byId("status").value];
  const rows = listing.sorted.filter((row) =>
    locationTexts[row].includes(wanted) && (!status || statuses[row] === status)
  );
  const isMeant = (row) => folded(locations.id[row]) === wanted; // order 7 comes before order 17
  listing.rows = wanted ? [...rows.filter(isMeant), ...rows.filter((row) => !isMeant(row))] : rows;
  showPage(0);
}

function locationRow(location) {
  const cells = COLUMNS.map(({ values, cell, className = "" }) =>
    element("td", { className }, values[location] === null ? "–" : cell(values[location], location))
  );
  return element("tr", { onclick: () => visit({ location }) }, cells);
}

function showPage(page) {
  const [first, count] = [page * PAGE_ROWS, listing.rows.length];
  const shown = listing.rows.slice(first, first + PAGE_ROWS);
  listing.page = page;
  byId("locations").tBodies[0].replaceChildren(...shown.map(locationRow));
  const position = `${whole(first + 1)}–${whole(first + shown.length)} of ${whole(count)}`;
  byId("page").textContent = count ? position : `No ${orders ? "order" : "location"} matches.`;
  byId("previous").disabled = page === 0;
  byId("next").disabled = first + PAGE_ROWS >= count;
}

function sortBy(column) {
  const natural = typeof column.values[0] === "string" ? 1 : -1;
  Object.assign(listing, { direction: column === listing.column ? -listing.direction : natural, column });
  sortLocations();
}

for (const column of COLUMNS) {
  const button = element("button", { onclick: () => sortBy(column) }, column.title);
  column.header = element("th", { className: column.className ?? "", scope: "col" }, button);
}
byId("locations").tHead.append(element("tr", {}, COLUMNS.map((column) => column.header)));

byId("status").append(element("option", { value: "" }, orders ? "Any fate" : "Any status"));
for (const status of new Set([...statuses].sort())) {
  const count = statuses.filter((other) => other === status).length;
  byId("status").append(element("option", { value: status }, `${status} (${whole(count)})`));
}

byId("search").oninput = byId("status").onchange = filterLocations;
byId("search").onkeydown = (event) =>
  event.key === "Enter" && listing.rows.length ? visit({ location: listing.rows[0] }) : undefined;
byId("previous").onclick = () => showPage(listing.page - 1);
byId("next").onclick = () => showPage(listing.page + 1);
sortLocations();
