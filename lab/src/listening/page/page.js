"use strict";

const $ = (selector) => document.querySelector(selector);
const test = $("main").dataset.test;
const trials = [...document.querySelectorAll(".recordings")].map((trial) =>
  [...trial.querySelectorAll("[data-sound]")].map((sound) => sound.dataset.sound));
const recordingOf = (code) => $(`[data-sound="${code}"]`);
const referenceOf = (codes) => recordingOf(codes[0]).parentElement.firstElementChild;

const player = new Player();
let progress = Progress.load(test, trials);
/** The play buttons in view, each with its recording. */
let buttons = new Map();
/** The sounds of the trial in view. */
let rows = [];

function complain(text) {
  $("#problem").textContent = text;
  $("#problem").hidden = false;
}

function store() {
  if (!progress.store()) {
    complain("This browser does not let the page keep your ratings. Do not reload or close it before you have saved them.");
  }
}

/** Returns false if the button's recording cannot be played. */
async function toggle(button) {
  const recording = buttons.get(button);
  const playing = player.current === recording ? player.stop() : player.play(recording);
  update();
  try {
    await playing;
    return true;
  } catch (error) {
    player.stop();
    complain(`The sound cannot be played: ${error.message}`);
    update();
    return false;
  }
}

function makeRow(code, place) {
  const element = $("#row").content.firstElementChild.cloneNode(true);
  const [button, track, output] = element.children;
  const [label, { ratings }] = [Progress.label(place), progress];
  button.textContent = label;
  track.firstElementChild.setAttribute("aria-label", `Rating of ${label}`);
  buttons.set(button, recordingOf(code));

  const slider = new Slider(track, (rating) => {
    ratings[code] = rating;
    progress.isSaved = false;
    store();
    // What is being rated should be what is being heard.
    if (player.current && player.current !== recordingOf(code)) toggle(button);
    update();
  });
  // The focus moves before the sound has started, so that the very next key rates this version.
  button.onclick = async () => {
    ratings[code] ??= null;
    const playing = toggle(button);
    slider.focus();
    element.scrollIntoView({ block: "nearest" });
    if (!await playing && ratings[code] === null) delete ratings[code];
    if (progress) store();
    update();
  };
  return { code, label, element, button, slider, output };
}

/** Shows the part of the test that the listener has reached. */
function show() {
  player.reset();
  const codes = progress?.trials[progress.position];
  const section = $(codes ? "#trial" : progress ? "#farewell" : "#welcome");
  buttons = new Map([codes ? [$("#reference"), referenceOf(codes)] : [$("#volume"), referenceOf(trials[0])]]);
  rows = (codes ?? []).map(makeRow);
  $("#sounds").replaceChildren(...rows.map((row) => row.element));
  if (codes) {
    $("#trial h1").textContent = `Trial ${progress.position + 1} of ${trials.length}`;
    $("#back").disabled = progress.position === 0;
    $("#next").textContent = progress.position + 1 < trials.length ? "Next trial" : "Finish";
  }
  $("header").hidden = !progress;
  $("#whose").textContent = progress?.listener ?? "";
  document.querySelectorAll("section").forEach((other) => { other.hidden = other !== section; });
  section.querySelector("h1").focus({ preventScroll: true });
  scrollTo(0, 0);
  update();
}

/** Brings the controls in line with the player and the ratings. */
function update() {
  buttons.forEach((recording, button) => button.setAttribute("aria-pressed", recording === player.current));
  const isRated = (row) => typeof progress.ratings[row.code] === "number";
  for (const row of rows) {
    row.slider.show(progress.ratings[row.code]);
    row.output.value = progress.ratings[row.code] ?? "–";
    row.element.classList.toggle("rated", isRated(row));
  }
  const remaining = rows.filter((row) => !isRated(row)).map((row) => row.label);
  const hasBest = rows.some((row) => progress.ratings[row.code] === 100);
  const reminder = hasBest ? "" : "One version is the reference, so give at least one 100.";
  $("#remaining").textContent = remaining.length ? `Still to rate: ${remaining.join(" ")}` : reminder;
  $("#next").disabled = remaining.length > 0 || !hasBest;
  $("#saved").textContent = progress?.isSaved ? `Look for ${progress.fileName} among your downloads.` : "";
}

function move(steps) {
  progress.position += steps;
  store();
  show();
}

$("form").onsubmit = (event) => {
  event.preventDefault();
  progress = Progress.shuffled(test, $("#listener").value.trim(), trials);
  event.target.reset();
  move(0);
};
$("#volume").onclick = $("#reference").onclick = (event) => toggle(event.currentTarget);
$("#back").onclick = $("#review").onclick = () => move(-1);
$("#next").onclick = () => move(1);

$("#save").onclick = () => {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([progress.toCsv()], { type: "text/csv" }));
  link.download = progress.fileName;
  link.click();
  progress.isSaved = true;
  store();
  update();
};

// A page cannot tell whether a download was refused, so it asks even after saving.
$("#again").onclick = $("#afresh").onclick = () => {
  const state = progress.isSaved ? `First check that ${progress.fileName} is among your downloads.` : "They are not saved.";
  if (!confirm(`Erase the ratings of ${progress.listener} from this browser? ${state}`)) return;
  progress.forget();
  progress = null;
  show();
};

document.onkeydown = (event) => {
  if (event.key === "Escape") {
    player.stop();
    update();
  } else if (rows.length && !(event.repeat || event.ctrlKey || event.metaKey || event.altKey)) {
    const key = event.key.toUpperCase();
    (key === "R" ? $("#reference") : rows.find((row) => row.label === key)?.button)?.click();
  }
};

// A browser leaves a focused control where it is if any of it is in the window, even under the pinned bar.
$("#sounds").addEventListener("focusin", ({ target }) => {
  if (target.matches(":focus-visible")) target.closest(".sound").scrollIntoView({ block: "nearest" });
});

// The test is open in another tab too. Follow it, so that neither overwrites the other's ratings.
window.onstorage = (event) => {
  if (!event.key?.endsWith(test)) return;
  progress = Progress.load(test, trials);
  show();
};

show();
