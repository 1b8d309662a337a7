// The lanes of a satellite's day. Each has a reading for one slot, and paints itself on a strip of time.
// `strip.x` turns seconds into pixels, and `strip.y` a share of the lane's height.

const STRIP = { left: 58, right: 10, margin: 6 };

/** Marks a span, however short, and names it where there is room. */
function paintSpan(pen, strip, [from, until], shade, { name = "", inset = 0, alpha = 1 } = {}) {
  if (until < strip.from || from > strip.until) return;
  const [left, right] = [Math.max(from, strip.from), Math.min(until, strip.until)].map(strip.x);
  const width = Math.max(right - left, 1);
  box(pen, shade, left, strip.y(1) + inset, width, strip.y(0) - strip.y(1) - 2 * inset, alpha);
  if (name && width > 30) write(pen, shortened(pen, name, width - 6), left + 3, strip.y(0.5), "left", "card");
}

function paintMark(pen, strip, share, label, shade = "line") {
  box(pen, shade, STRIP.left, Math.round(strip.y(share)), strip.across, 1);
  if (label) write(pen, label, STRIP.left - 6, strip.y(share), "right");
}

/** Levels at their times. `isStepped` holds each until the next. */
function paintLevels(pen, strip, store, timeOfLevel, shade, isStepped) {
  const x = (index) => strip.x(clamp(timeOfLevel(index), strip.from, strip.until));
  const levels = levelsOf(store);
  pen.beginPath();
  pen.moveTo(STRIP.left, strip.y(0));
  levels.forEach((level, index) => {
    if (timeOfLevel(index + 1) < strip.from || timeOfLevel(index - 1) > strip.until) return;
    pen.lineTo(x(index), strip.y(level / store.scale));
    if (isStepped) pen.lineTo(x(index + 1), strip.y(level / store.scale));
  });
  pen.lineTo(STRIP.left + strip.across, strip.y(0));
  Object.assign(pen, { fillStyle: colour(shade), globalAlpha: 0.55 });
  pen.fill();
  pen.globalAlpha = 1;
}

const lookLane = {
  name: "looks",
  title: "Looks",
  keys: {
    ...(days?.turn.some(Boolean) && { look: "look", missed: "turn" }),
    ...(looks.clear && { alarm: "spoiled" }),
  },
  applies: () => true,
  reading(satellite, slot) {
    const [look, next] = [lookOf(satellite, slot), turnIn(satellite, slot)];
    const place = (row) => locations.title[looks.location[row]];
    if (look !== undefined) return [place(look), deliveryOf(look)].filter(Boolean).join(", ");
    return next === undefined ? "idle" : `turning to ${place(next)}, ${duration(turnOf(next))}`;
  },
  paint(pen, strip, satellite) {
    paintSpan(pen, strip, [strip.from, strip.until], "hover");
    for (const [who, ...slots] of data.outages) {
      if (who === satellite) paintSpan(pen, strip, slots.map(slotStart), "alarm", { alpha: 0.3 });
    }
    for (const look of looksBy[satellite].filter(turnOf)) {
      paintSpan(pen, strip, [startOf(look) - turnOf(look), startOf(look)], "missed", { inset: 7 });
    }
    for (const look of looksBy[satellite]) {
      paintSpan(pen, strip, [startOf(look), endOf(look)], isSpoiled(look) ? "alarm" : "look", {
        name: locations.title[looks.location[look]],
      });
    }
  },
};

const contactLane = {
  name: "contacts",
  title: "Stations in view",
  applies: () => stations,
  reading: (satellite, slot) =>
    stationsInView(satellite, slot).map((station) => stations.title[station]).join(", ") ||
    "no station in view",
  paint(pen, strip, satellite) {
    paintSpan(pen, strip, [strip.from, strip.until], "hover");
    for (const [first, end, station] of contactsOf(satellite)) {
      paintSpan(pen, strip, [first, end].map(slotStart), "station", { name: stations.title[station] });
    }
  },
};

const downlinkLane = {
  name: "downlinks",
  title: "Downlink",
  applies: (day) => day.storage && stations,
  reading(satellite, slot) {
    const [station, , , sent] = downlinkIn(satellite, slot) ?? [];
    return sent ? `to ${stations.title[station]}, ${bytes(sent)} in this pass` : "not sending";
  },
  paint(pen, strip, satellite) {
    paintSpan(pen, strip, [strip.from, strip.until], "hover");
    for (const [station, from, until] of downlinksOf(satellite)) {
      paintSpan(pen, strip, [from, until], "station", { name: stations.title[station] });
    }
  },
};

const linkLane = {
  name: "links",
  title: "Link to the brokers",
  applies: (day) => day.links,
  reading: (satellite, slot) => isLinked(satellite, slot) ? "in contact" : "on its own",
  paint(pen, strip, satellite) {
    paintSpan(pen, strip, [strip.from, strip.until], "hover");
    linksOf(satellite).forEach((span) => paintSpan(pen, strip, span, "seen"));
  },
};

const storageLane = {
  name: "storage",
  title: "Storage",
  isTall: true,
  applies: (day) => day.storage,
  reading: storedIn,
  paint(pen, strip, satellite) {
    const { storage } = days.fleet[satellite];
    paintMark(pen, strip, 0, "0");
    paintMark(pen, strip, 1, bytes(storage.scale), storage.capacity ? "alarm" : "line");
    paintLevels(pen, strip, storage, (slot) => slotStart(Math.max(slot, 0)), "track", true);
  },
};

const batteryLane = {
  name: "battery",
  title: "Battery",
  keys: { unseen: "in shadow" },
  isTall: true,
  applies: (day) => day.battery,
  reading: chargeIn,
  paint(pen, strip, satellite) {
    const { battery } = days.fleet[satellite];
    const [timeOfCell, least] = [(cell) => cell * battery.step, battery.least / battery.scale];
    battery.shadows.forEach((cells) => paintSpan(pen, strip, cells.map(timeOfCell), "unseen", { alpha: 0.3 }));
    paintMark(pen, strip, 1, wattHours(battery.scale));
    paintLevels(pen, strip, battery, timeOfCell, "seen", false);
    paintMark(pen, strip, least, least < 0.8 && wattHours(battery.least), "alarm");
  },
};

const waitLane = {
  name: "waits",
  title: "Time to the ground",
  keys: { station: "sent", ink: "still on board" },
  isTall: true,
  applies: (day) => day.storage && stations,
  reading: (satellite) =>
    Object.entries(deliveryFacts(satellite)).filter(([, fact]) => fact).map((fact) => fact.join(" ")).join(", ")
      .toLowerCase(),
  paint(pen, strip, satellite) {
    const longest = sortedWaits(looksBy[satellite]).at(-1);
    paintMark(pen, strip, 0, "0");
    paintMark(pen, strip, 1, longest && duration(longest));
    for (const look of looksBy[satellite]) {
      if (startOf(look) < strip.from || startOf(look) > strip.until) continue;
      const [shade, share] = isOnBoard(look) ? ["ink", 1] : ["station", waitOf(look) / (longest || 1)];
      box(pen, shade, strip.x(startOf(look)) - 2, strip.y(share) - 2, 4, 4);
    }
  },
};

const LANES = [lookLane, contactLane, downlinkLane, linkLane, storageLane, batteryLane, waitLane];
