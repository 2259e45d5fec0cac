'use strict'

const check = require('./checks')
const { native } = require('./native')

/** @import * as Api from '../index' */

/**
 * As it comes back from C++, where a lone surrogate has been replaced.
 * @type {(id: unknown) => string}
 */
function toId(id) {
  if (id === '') throw new RangeError('id must not be empty')
  return Buffer.from(check.text('id', id)).toString()
}

/**
 * @template Resource
 * @implements {Api.Lightcycle<Resource>}
 */
class Lightcycle {
  static SIZE_PAD = 16
  static REPLICAS_PAD = 8

  /** @type {Map<string, Resource>} */
  #resources = new Map()
  #cycle

  /** @param {Api.CycleSettings} [settings] Other keys are ignored, as light-cycle ignores them. */
  constructor(settings) {
    this.seed = check.integer('seed', settings?.seed || 0xcafed00d)
    this.size = check.integer('size', Number(settings?.size || 128), 1)
    this.replicas = check.integer('replicas', Number(settings?.replicas || this.size), 1)
    this.#cycle = native.createCycle(this.seed, this.replicas)
  }

  /**
   * @param {Resource} resource
   * @param {string} id
   */
  add(resource, id) {
    const known = toId(id)
    if (resource === undefined || resource === null) throw new TypeError('the resource is missing')
    native.addId(this.#cycle, known)
    this.#resources.set(known, resource)
    if (this.#resources.size > this.size) this.rebalance()
  }

  /** @param {string} id */
  remove(id) {
    native.removeId(this.#cycle, toId(id))
    this.#resources.delete(toId(id))
  }

  /** @param {Api.Key} key */
  locate(key) {
    const id = native.locateId(this.#cycle, check.bytes('a key', key))
    return id === undefined ? null : (this.#resources.get(id) ?? null)
  }

  all() {
    return Object.fromEntries(this.#resources)
  }

  get resources() {
    return this.all()
  }

  rebalance() {
    const count = this.#resources.size
    const size = count + check.integer('SIZE_PAD', Lightcycle.SIZE_PAD, 0, 2 ** 31)
    const replicas = count + check.integer('REPLICAS_PAD', Lightcycle.REPLICAS_PAD, 0, 2 ** 31)
    native.rebalance(this.#cycle, replicas)
    this.size = size
    this.replicas = replicas
  }
}

module.exports = { Lightcycle }
