'use strict'

const check = require('./checks')
const { native } = require('./native')

/** @import { ManagerOptions, ServerEvent } from '../index' */
/** @import { Handle } from './native' */

const year = 365 * 24 * 60 * 60 * 1000

/**
 * Outside the class, so that the listener does not keep its engine from being collected.
 * @type {(engine: WeakRef<Engine>) => (event: ServerEvent) => void}
 */
function listenerFor(engine) {
  // What a user's listener throws must not unwind through C++, which would swallow it.
  return (event) => queueMicrotask(() => engine.deref()?.onEvent(event))
}

/** The C++ client. Changes to its fleet are made aside, and later requests wait for them. */
class Engine {
  /** @type {(event: ServerEvent) => void} */
  onEvent = () => {}
  /** @type {{start: () => Promise<unknown>, isChange: boolean}[]} */
  #waiting = []
  #changing = false
  #handle

  /** @param {ManagerOptions} given */
  constructor(given) {
    const { ejectAfter = 10_000, read = 'parallel', onMiss = 'stop' } = given
    const options = {
      zone: check.text('zone', given.zone ?? ''),
      timeout: check.integer('timeout', given.timeout ?? 250, 1),
      read: check.choice('read', read, ['parallel', 'hedged', 'quorum']),
      nextOnMiss: check.choice('onMiss', onMiss, ['stop', 'next']) === 'next',
      ejectAfter:
        ejectAfter === 'never' ? undefined : check.integer('ejectAfter', ejectAfter, 0, year),
      handover: check.integer('handover', given.handover ?? 600_000, 0, year),
      maxValueBytes: check.integer('maxValueBytes', given.maxValueBytes ?? 2 ** 20, 1, 2 ** 28),
    }
    this.#handle = native.createEngine(options, listenerFor(new WeakRef(this)))
  }

  /**
   * @template T
   * @param {(handle: Handle) => Promise<T>} call
   * @returns {Promise<T>}
   */
  request(call) {
    return this.#changing ? this.#enqueue(call, false) : call(this.#handle)
  }

  /**
   * @template T
   * @param {(handle: Handle) => Promise<T>} call
   * @returns {Promise<T>}
   */
  change(call) {
    const done = this.#enqueue(call, true)
    if (!this.#changing) this.#drain()
    return done
  }

  /** Whether a request would wait, so that it must copy what its caller could alter. */
  get changing() {
    return this.#changing
  }

  /**
   * @template T
   * @param {(handle: Handle) => Promise<T>} call
   * @param {boolean} isChange
   * @returns {Promise<T>}
   */
  #enqueue(call, isChange) {
    return new Promise((resolve, reject) => {
      const run = async () => call(this.#handle)
      this.#waiting.push({ start: () => run().then(resolve, reject), isChange })
    })
  }

  async #drain() {
    this.#changing = true
    // The loop also meets what is pushed while it waits.
    for (const { start, isChange } of this.#waiting) {
      const done = start()
      if (isChange) await done
    }
    this.#waiting = []
    this.#changing = false
  }
}

module.exports = { Engine }
