// Elements are only ever given text, never HTML, so a name or a word cannot become markup.
export const $ = (selector) => document.querySelector(selector);

export function make(tag, fields = {}, ...children) {
  const element = Object.assign(document.createElement(tag), fields);
  element.append(...children);
  return element;
}

export const option = (value, textContent) => make("option", { value, textContent });

// Shows a message at the bottom of the window, wherever the page is scrolled to. Without one, hides it.
export function say(message = "") {
  $("#message").hidden = !message;
  $("#message span").textContent = message;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// How many of these sorted items come before the first for which `isPast` holds.
export function countUntil(items, isPast) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
