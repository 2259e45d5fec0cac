'use strict'

module.exports = require('./lib/lightcycle').Lightcycle
