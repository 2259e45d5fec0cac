'use strict'

const { EventEmitter } = require('node:events')
const check = require('./checks')
const { Cluster } = require('./cluster')
const { Engine } = require('./engine')
const { native } = require('./native')

/** @import * as Api from '../index' */

const optionKeys = [
  'timeout',
  'read',
  'onMiss',
  'zone',
  'ejectAfter',
  'handover',
  'maxValueBytes',
  'ignoreFailures',
]
const outages = ['GYRE_UNAVAILABLE', 'GYRE_TIMEOUT']

/**
 * zcache passed the number on to memcached, which takes more than 30 days for a Unix time. One that
 * can only be a duration, since it lies in 2001 or before, is taken for that.
 * @type {(lifetime: number) => number}
 */
function secondsLeft(lifetime) {
  const whole = Number.isFinite(lifetime) ? Math.ceil(lifetime) : lifetime
  const seconds = check.integer('lifetimeSeconds', whole, -(2 ** 31))
  if (seconds <= 1e9) return seconds
  return Math.ceil(seconds - Date.now() / 1000) || -1
}

/** @implements {Api.CacheManager} */
class CacheManager extends EventEmitter {
  /** @type {Set<string>} */
  #names = new Set()
  #engine
  #ignoresFailures

  /** @param {Api.ManagerOptions} [options] */
  constructor(options) {
    super()
    const given = check.options('options', options ?? {}, optionKeys)
    this.#ignoresFailures = Boolean(given.ignoreFailures)
    this.#engine = new Engine(given)
    this.#engine.onEvent = (event) => this.emit('server', event)
  }

  /**
   * @param {string} name
   * @param {Api.CacheCluster} cluster
   */
  addCluster(name, cluster, priority = 1) {
    if (check.text('name', name) === '' || this.#names.has(name)) {
      throw new RangeError(`a cluster needs a name of its own, and '${name}' is not one`)
    }
    check.integer('priority', priority, -(2 ** 31), 2 ** 31 - 1)
    Cluster.join(cluster, this.#engine, name, priority)
    this.#names.add(name)
  }

  /** @param {Api.Key} key */
  async get(key) {
    const kept = this.#keep('a key', key)
    const found = this.#excuse(await this.#engine.request((handle) => native.get(handle, kept)))
    if (found instanceof Error) throw found
    return found
  }

  /** @param {readonly Api.Key[]} keys */
  async mget(keys) {
    const kept = check.list('keys', keys, (key) => this.#keep('a key', key))
    const found = await this.#engine.request((handle) => native.getMany(handle, kept))
    const results = found.map((one) => this.#excuse(one))
    const failure = results.find((one) => one instanceof Error)
    if (failure) throw Object.defineProperty(failure, 'results', { value: results })
    return /** @type {Api.Found[]} */ (results)
  }

  /**
   * @param {Api.Key} key
   * @param {string | Uint8Array | number} [value]
   * @param {number} [lifetimeSeconds]
   */
  async set(key, value, lifetimeSeconds) {
    if (value === undefined) return this.del(key)
    const kept = this.#keep('a key', key)
    const bytes = this.#keep('a value', typeof value === 'number' ? String(value) : value)
    const seconds = secondsLeft(lifetimeSeconds ?? 0)
    const binary = typeof bytes !== 'string'
    return this.#write((handle) => native.set(handle, kept, bytes, seconds, binary))
  }

  /** @param {Api.Key} key */
  async del(key) {
    const kept = this.#keep('a key', key)
    return this.#write((handle) => native.del(handle, kept))
  }

  status() {
    return this.#engine.request(native.status)
  }

  close() {
    return this.#engine.change(native.close)
  }

  /** @type {(name: string, given: unknown) => Api.Key} */
  #keep(name, given) {
    const bytes = check.bytes(name, given)
    return typeof bytes !== 'string' && this.#engine.changing ? Buffer.from(bytes) : bytes
  }

  /** @type {<T>(result: T) => T | undefined} */
  #excuse(result) {
    const outage = result instanceof Error && 'code' in result && outages.includes(`${result.code}`)
    return outage && this.#ignoresFailures ? undefined : result
  }

  /** @type {(call: (handle: import('./native').Handle) => Promise<true>) => Promise<true>} */
  #write(call) {
    return this.#engine.request(call).catch((error) => {
      if (this.#excuse(error)) throw error
      return true
    })
  }
}

module.exports = { CacheManager }
