// The two ways in which a string enters the page. Neither parses markup.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const field = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * Leaves equal text alone, so that a selection survives and a live region stays silent.
 * @param {string} id
 * @param {string} text
 * @param {string} [className]
 */
export function setText(id, text, className) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
  if (className !== undefined) node.className = className;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children strings become text nodes
 */
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}
