// Small helpers for the pages' elements.

/** The element that a selector finds, which the page must have. */
export function find<T extends Element>(selector: string, type: new () => T, within: ParentNode = document): T {
  const element = within.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/** Leaves unchanged text alone, since a screen reader may read it again whenever it is set. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Sets the text of the element that a selector finds. */
export function write(selector: string, text: string, within: ParentNode = document): void {
  setText(find(selector, Element, within), text);
}

/** Shows or hides the element that a selector finds. */
export function reveal(selector: string, isShown: boolean): void {
  find(selector, HTMLElement).hidden = !isShown;
}

/** Has an icon show another of the pictures in icons.svg. */
export function setIcon(within: Element, name: string): void {
  const use = find("use", SVGUseElement, within);
  if (use.getAttribute("href") !== `#icon-${name}`) use.setAttribute("href", `#icon-${name}`);
}

/** Such as 3:07. */
export function clockTime(seconds: number): string {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** Gives text its capital and its full stop. */
export function sentence(text: string): string {
  return text === "" ? "" : `${text[0].toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;
}
