// Rows of buttons of which one is pressed, and the choice of a riding position.

const byId = (id) => document.getElementById(id);

// Returns a function that shows a name, or none, as pressed.
function addTabs(parent, names, choose) {
  const buttons = names.map((name) => element(parent, "button", name));
  const press = (name) => buttons.forEach((button, i) => button.setAttribute("aria-pressed", names[i] === name));
  buttons.forEach((button, i) =>
    button.addEventListener("click", () => {
      press(names[i]);
      choose(names[i]);
    }),
  );
  buttons[0]?.click();
  return press;
}

// All rows of position tabs move together, and show that position's panels.
function addPositionTabs(names, choose) {
  const presses = [];
  const show = (name) => {
    for (const press of presses) press(name);
    for (const panel of document.querySelectorAll("section > .panel")) {
      panel.classList.toggle("other", panel.dataset.position !== name);
    }
    for (const label of document.querySelectorAll(".chosen")) label.textContent = `: ${name}`;
    choose(name);
  };
  for (const parent of document.querySelectorAll(".position-tabs")) {
    parent.hidden = names.length < 2;
    presses.push(addTabs(parent, names, show));
  }
}

function addCycleCharts(specs, colours) {
  const parent = byId("cycles").querySelector(".charts");
  parent.replaceChildren();
  if (!specs.length) element(parent, "p", "There is no usable stroke in this position.").className = "note";
  return specs.map((spec) => new CycleChart(parent, spec, colours));
}
