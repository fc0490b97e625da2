// The polyfill needs a document, and check.js runs the bundle without one.
export default { build: { modulePreload: { polyfill: false } } };
