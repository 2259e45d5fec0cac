'use strict'

/** @import { ClusterStatus, Found, Key, Placement, Server, ServerEvent } from '../index' */

/** @typedef {Required<Placement> & {replicas: number}} FullPlacement */
/** @typedef {{readonly handle: unique symbol}} Handle An object that lives in C++. */

/**
 * @typedef {object} Native What src/ defines.
 * @property {() => string[]} schemes
 * @property {(address: string) => void} checkAddress
 * @property {(placement: FullPlacement) => void} checkPlacement
 * @property {(line: string) => Required<Server>} parseServer
 * @property {(path: string) => Required<Server>[]} readServers
 * @property {(servers: Required<Server>[], placement: FullPlacement) => Handle} buildRing
 * @property {(ring: Handle, key: Key) => number} firstOwner
 * @property {(ring: Handle, keys: Key[]) => number[]} firstOwners
 * @property {(ring: Handle, key: Key) => number[]} owners
 * @property {(ring: Handle) => number[]} shares
 * @property {(seed: number, replicas: number) => Handle} createCycle
 * @property {(cycle: Handle, id: string) => void} addId
 * @property {(cycle: Handle, id: string) => boolean} removeId
 * @property {(cycle: Handle, replicas: number) => void} rebalance
 * @property {(cycle: Handle, key: Key) => string | undefined} locateId
 * @property {(options: object, listener: (event: ServerEvent) => void) => Handle} createEngine
 * @property {(engine: Handle, key: Key) => Promise<Found | Error>} get
 * @property {(engine: Handle, keys: Key[]) => Promise<(Found | Error)[]>} getMany
 * @property {(engine: Handle, key: Key, value: Key, seconds: number, binary: boolean)
 *   => Promise<true>} set
 * @property {(engine: Handle, key: Key) => Promise<true>} del
 * @property {(engine: Handle, cluster: object) => Promise<true>} addCluster
 * @property {(engine: Handle, cluster: string, address: string, capacity: number, ramp: number)
 *   => Promise<true>} setCapacity
 * @property {(engine: Handle) => Promise<ClusterStatus[]>} status
 * @property {(engine: Handle) => Promise<string[]>} close
 */

const file = require('node:path').join(__dirname, '../build/gyre.node')
if (!require('node:fs').existsSync(file)) {
  throw new Error('gyre is not built; run "npm rebuild gyre", or in a checkout "./dev bindings"')
}

/** @type {Native} */
const native = require(file)

module.exports = { native }
