'use strict'

// locate.js KEYS FILE...: for each server file, a line of owners or of the error.

const { Ring, readServers } = require('../../../../bindings/node')

const keys = require('node:fs').readFileSync(process.argv[2], 'utf8').split('\n').slice(0, -1)
for (const path of process.argv.slice(3)) {
  try {
    console.log(new Ring(readServers(path), { scheme: 'ketama' }).locateMany(keys).join(' '))
  } catch (error) {
    console.log(`error: ${error.message}`)
  }
}
