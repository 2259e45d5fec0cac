/// <reference types="node" />

import { EventEmitter } from 'node:events'

/** A string is hashed and sent as UTF-8. */
export type Key = string | Uint8Array

export interface Server {
  /** `host:port`, `[v6]:port` or the path of a Unix socket. */
  address: string
  /** Default 100. */
  capacity?: number
  /** Hashed in place of the address. */
  name?: string
}

/** Those left out have the scheme's default. */
export interface Placement {
  /** One of `schemes`. */
  scheme?: string
  slots?: number
  hash?: string
  hashTag?: string
  seed?: number
  size?: number
  points?: number
}

export const schemes: readonly string[]

/** Reads a server file. An error gives the line and the cause. */
export function readServers(path: string): Required<Server>[]

/** Maps keys to addresses, and never changes. */
export class Ring {
  /** A string is a line of a server file. The defaults are the `gyre` scheme and one replica. */
  constructor(servers: readonly (string | Server)[], options?: Placement & { replicas?: number })
  /** The address of the key's first owner. */
  locate(key: Key): string
  /** `locate` for each key. */
  locateMany(keys: readonly Key[]): string[]
  /** Up to `replicas` addresses, best first. */
  owners(key: Key): string[]
  /** For each address, the fraction of keys of which it is the first owner. */
  shares(): Record<string, number>
}

export interface CycleSettings {
  /** Default 0xcafed00d. */
  seed?: number
  /** How many resources to expect; one more causes a rebalance. Default 128. */
  size?: number
  /** Points on the ring for each resource. Default `size`. */
  replicas?: number
}

/** Shards keys over resources of any kind, as the package light-cycle does. */
export class Lightcycle<Resource = unknown> {
  /** What a rebalance adds to the number of resources, for `size` and for `replicas`. */
  static SIZE_PAD: number
  static REPLICAS_PAD: number
  constructor(settings?: CycleSettings)
  readonly seed: number
  readonly size: number
  readonly replicas: number
  /** The same as `all()`. */
  readonly resources: Record<string, Resource>
  add(resource: Resource, id: string): void
  remove(id: string): void
  /** Null while it is empty. */
  locate(key: Key): Resource | null
  /** Every resource, by id. */
  all(): Record<string, Resource>
  rebalance(): void
}

export interface ClusterOptions extends Placement {
  /** Owners per key. Default 3. */
  clientsPerKey?: number
  zone?: string
  /** Files are PEM. The certificate and the name are always verified. */
  tls?: { caFile?: string; certFile?: string; keyFile?: string; serverName?: string }
  /** For `memcached -Y`. */
  credentials?: { user: string; password: string }
}

export interface Capacity {
  current: number
  target: number
}

/** Servers that together hold one copy of the cache. */
export interface CacheCluster {
  /** Adds, resizes or (at 0) removes a server: one unit per `msPerUnit`, or at once. */
  setServerCapacity(address: string, capacity: number, msPerUnit?: number): void
  /** By address. */
  getServerCapacities(): Record<string, Capacity>
}

/** The default scheme is `zcache`. */
export const CacheCluster: {
  new (options?: ClusterOptions): CacheCluster
  (options?: ClusterOptions): CacheCluster
}

/** Times are in milliseconds. */
export interface ManagerOptions {
  /** For one server's reply. Default 250; a whole call takes at most eight times as long. */
  timeout?: number
  /** Default `parallel`. With `quorum`, a value counts only if most of its key's owners have it. */
  read?: 'parallel' | 'hedged' | 'quorum'
  /** Default `stop`; `next` tries the next cluster. */
  onMiss?: 'stop' | 'next'
  /** Clusters of this zone are read first. */
  zone?: string
  /** Default 10,000. */
  ejectAfter?: number | 'never'
  /** Default 600,000. */
  handover?: number
  /** Default 1 MiB. */
  maxValueBytes?: number
  /** As in zcache: when no server answers, a read misses and a write resolves. */
  ignoreFailures?: boolean
}

export interface ServerEvent {
  kind:
    | 'connected'
    | 'disconnected'
    | 'ejected'
    | 'returned'
    | 'resized'
    | 'left'
    | 'warning'
    | 'coordination'
  cluster: string
  address: string
  detail: string
}

export interface ServerStatus extends Capacity {
  address: string
  state: 'connecting' | 'up' | 'recovering' | 'down' | 'ejected'
  /** Why it last failed. */
  error: string
  /** How it can let an old value through, if it can, and what to do about it. */
  caveat: string
}

export interface ClusterStatus {
  name: string
  priority: number
  servers: ServerStatus[]
}

/** A Buffer if bytes were stored, or if the value is not UTF-8. Undefined for a miss. */
export type Found = string | Buffer | undefined

/** A replicated memcached client. A failure rejects, with a `code` such as `GYRE_UNAVAILABLE`. */
export class CacheManager extends EventEmitter {
  constructor(options?: ManagerOptions)
  /** A lower priority is read first. One that is added after the first request starts cold. */
  addCluster(name: string, cluster: CacheCluster, priority?: number): void
  get(key: Key): Promise<Found>
  /** If some keys fail, the error's `results` has the rest, with an Error for each that failed. */
  mget(keys: readonly Key[]): Promise<Found[]>
  /** A number is stored as text. With no value, the key is deleted. */
  set(key: Key, value?: string | Uint8Array | number, lifetimeSeconds?: number): Promise<true>
  del(key: Key): Promise<true>
  status(): Promise<ClusterStatus[]>
  /** Optional. Gives the addresses of servers that missed writes and are still away. */
  close(): Promise<string[]>
  on(event: 'server', listener: (event: ServerEvent) => void): this
}
