// Stands for a dependency that is published as CommonJS.
const { deadline } = require("@weft/async/deadline");

exports.timeOut = () => deadline(new Promise(() => {}), 1);
