'use strict'

// Keys and names enter the page only as text nodes. The content security policy forbids markup.

/**
 * @typedef {{address: string, name: string, state: string, current: number, target: number,
 *   ramp_ms: number, share: number, handing_over: boolean, journal_keys: number,
 *   needs_flush: boolean, error: string, caveat: string, same_as: string,
 *   clock_offset_s: number, owed: boolean}} Server
 * @typedef {{name: string, pool: string, priority: number, zone: string, scheme: string,
 *   replicas: number, servers: Server[]}} Cluster
 * @typedef {{id: string, host: string, pid: number, version: string, layout: number,
 *   alive: boolean, file_in_use: boolean, owes: string[]}} Process
 * @typedef {{store: string, name: string, id: string, in_touch: boolean, refusing: boolean,
 *   error: string, layout: number, changing: boolean, file_in_use: boolean, processes: Process[],
 *   store_calls: number, store_failures: number}} Coordination
 * @typedef {{key: string, rate: number}} HotKey
 * @typedef {{name: string, listen: string, fingerprint: string, clients: number,
 *   rates: Record<string, number>, counters: Record<string, number>,
 *   hot_by_count: HotKey[], hot_by_bytes: HotKey[], promise: string, promise_reason: string,
 *   coordination: Coordination | null}} Pool
 * @typedef {{version: string, uptime_seconds: number, healthy: boolean, stopping: boolean,
 *   reload: {error: string, restart_needed: string[]}, pools: Pool[], clusters: Cluster[]}} Report
 * @typedef {{name: string, owners: string[], former_owners: string[]}} Place
 * @typedef {Node | string | false} Child
 */

const COLOURS = ['#3b7dd8', '#21a6a0', '#9168d9', '#8fae2c', '#d868b0', '#56b7e8', '#a58a68']
const MAX_ROWS = 64
const MAX_PROCESSES = 12
const TREND_POINTS = 60

/** @type {Map<string, number[]>} */
const trends = new Map()
let token = ''

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id))

/**
 * @param {Element} node
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value))
  for (const child of children) if (child) node.append(child)
  return node
}

/** @type {(tag: string, classes: string, ...children: Child[]) => Element} */
const html = (tag, classes, ...children) =>
  fill(document.createElement(tag), { class: classes }, children)

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: Child[]) => Element} */
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)

/** @param {number} value */
const compact = (value) =>
  value.toLocaleString('en', { notation: 'compact', maximumFractionDigits: 1 })

/** @param {number} fraction */
const percent = (fraction) => `${(100 * fraction).toFixed(1)}%`

/** @param {number} bytes */
function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB'][power]}`
}

/** @param {number} seconds */
function duration(seconds) {
  if (seconds < 120) return `${Math.ceil(seconds)} s`
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} d`
}

/** @param {Server} server */
const tone = ({ state }) => ({ up: 'good', down: 'bad', ejected: 'bad' })[state] ?? 'warn'

/** @type {(server: Server, index: number) => string} */
const colour = (server, index) =>
  server.state === 'up' ? COLOURS[index % COLOURS.length] : `var(--${tone(server)})`

/** @param {Cluster} cluster */
function ring({ servers }) {
  const up = servers.filter((server) => server.state === 'up').length
  const arcs = []
  let start = 0
  for (const [index, server] of servers.entries()) {
    if (!server.share) continue
    const gap = server.share < 1 ? Math.min(0.005, server.share / 4) : 0
    arcs.push(
      svg(
        'circle',
        {
          class: server.state === 'up' ? 'arc' : 'arc ailing',
          r: 42,
          pathLength: 1,
          style: `stroke: ${colour(server, index)}`,
          'stroke-dasharray': `${server.share - gap} 1`,
          'stroke-dashoffset': -start,
        },
        svg('title', {}, `${server.address}: ${percent(server.share)}, ${server.state}`),
      ),
    )
    start += server.share
  }
  return svg(
    'svg',
    {
      class: 'ring',
      viewBox: '-50 -50 100 100',
      role: 'img',
      'aria-label': `Shares of ${servers.length} servers, ${up} up`,
    },
    svg('circle', { class: 'track', r: 42 }),
    svg('g', { transform: 'rotate(-90)' }, ...arcs),
    svg('text', { y: 2 }, `${up}/${servers.length}`),
    svg('text', { y: 13, class: 'quiet' }, 'servers up'),
  )
}

/** @param {Server} server */
function rampNote({ state, current, target, ramp_ms: pace }) {
  const rising = target > current
  const left =
    rising && state !== 'up'
      ? 'waits until it is up'
      : `${duration((Math.abs(target - current) * pace) / 1000)} left`
  return html(
    'p',
    'note quiet ramp',
    `ramping ${rising ? 'up' : 'down'} to ${target}, ${left}`,
    rising && fill(document.createElement('progress'), { value: current, max: target }, []),
  )
}

/** @type {(server: Server, index: number) => Element} */
function serverRow(server, index) {
  const swatch = fill(
    document.createElement('span'),
    { class: 'swatch', style: `background: ${colour(server, index)}` },
    [],
  )
  return html(
    'div',
    'server',
    html(
      'div',
      'row',
      swatch,
      html('code', '', server.address, server.name && html('span', 'quiet', ` ${server.name}`)),
      html('span', `state ${tone(server)}`, server.state),
      html('span', 'number', String(server.current)),
      html('span', 'number', percent(server.share)),
    ),
    server.current !== server.target && rampNote(server),
    server.error && html('p', 'note bad', server.error),
    server.journal_keys > 0 &&
      html('p', 'note quiet', `${compact(server.journal_keys)} missed writes to make up for`),
    server.owed && html('p', 'note warn owed', 'owed writes, so not believed alone'),
    server.same_as && html('p', 'note quiet', `the same memcached as ${server.same_as}`),
    server.clock_offset_s !== 0 &&
      html(
        'p',
        'note warn',
        `its clock is ${duration(Math.abs(server.clock_offset_s))} ${server.clock_offset_s < 0 ? 'behind' : 'ahead'}`,
      ),
    server.needs_flush && html('p', 'note warn', 'will be flushed before it returns'),
    server.handing_over && html('p', 'note quiet', 'handing over keys'),
  )
}

/**
 * Each once, since a whole fleet tends to share them.
 * @param {Cluster} cluster
 */
function caveatNotes({ servers }) {
  const caveats = new Set(servers.map((server) => server.caveat).filter(Boolean))
  return [...caveats].map((caveat) => {
    const [first, ...others] = servers.filter((server) => server.caveat === caveat)
    const more = others.length > 0 ? ` and ${others.length} more` : ''
    return html('p', 'caveat warn', `${first.address}${more}: ${caveat}`)
  })
}

/** @param {Cluster} cluster */
function clusterCard(cluster) {
  const entries = [...cluster.servers.entries()]
  if (entries.length > MAX_ROWS) {
    const calm = (/** @type {Server} */ server) =>
      Number(server.state === 'up' && server.current === server.target)
    entries.sort((a, b) => calm(a[1]) - calm(b[1]))
  }
  const facts = [
    `priority ${cluster.priority}`,
    cluster.zone && `zone ${cluster.zone}`,
    `${cluster.replicas} ${cluster.replicas === 1 ? 'replica' : 'replicas'}`,
    `${cluster.scheme} scheme`,
  ]
  return html(
    'section',
    'card',
    html(
      'div',
      'heading',
      html('h2', '', cluster.name),
      html('span', 'quiet', facts.filter(Boolean).join(' · ')),
    ),
    html(
      'div',
      'cluster',
      ring(cluster),
      html(
        'div',
        'servers',
        html(
          'div',
          'row legend',
          html('span', 'number', 'capacity'),
          html('span', 'number', 'share'),
        ),
        ...entries.slice(0, MAX_ROWS).map(([index, server]) => serverRow(server, index)),
        entries.length > MAX_ROWS &&
          html('p', 'quiet', `and ${entries.length - MAX_ROWS} more; gyre status lists all`),
      ),
    ),
    ...caveatNotes(cluster),
  )
}

/** @type {(process: Process, shared: Coordination) => Element} */
const processRow = (process, shared) =>
  html(
    'div',
    'process',
    html(
      'div',
      'row',
      html(
        'code',
        '',
        `${process.host} pid ${process.pid}`,
        process.id === shared.id && html('span', 'quiet', ' this process'),
      ),
      !process.alive && html('span', 'bad', 'ended'),
      html('span', 'quiet version', process.version),
      html('span', process.layout === shared.layout ? '' : 'warn', `layout ${process.layout}`),
    ),
    !process.file_in_use && html('p', 'note warn', 'its file is not in use; it follows the store'),
    process.owes.length > 0 && html('p', 'note warn owes', `owes ${process.owes.join(', ')}`),
  )

/** @param {Coordination} shared */
function storeNotes(shared) {
  const calm = (/** @type {Process} */ process) =>
    Number(process.alive && process.file_in_use && !process.owes.length)
  const processes = [...shared.processes].sort(
    (a, b) => calm(a) - calm(b) || a.host.localeCompare(b.host) || a.pid - b.pid,
  )
  const more = processes.length - MAX_PROCESSES
  const facts = [
    `name ${shared.name}`,
    shared.layout > 0 && `layout ${shared.layout}${shared.changing ? ', changing' : ''}`,
    shared.layout > 0 && `this file is ${shared.file_in_use ? 'in use' : 'not in use'}`,
    `${compact(shared.store_calls)} calls, ${compact(shared.store_failures)} failed`,
  ]
  return [
    html(
      'p',
      'store quiet',
      html('code', '', shared.store),
      ` · ${facts.filter(Boolean).join(' · ')}`,
    ),
    shared.error && html('p', 'store bad', shared.error),
    html(
      'div',
      shared.in_touch ? '' : 'outdated',
      ...processes.slice(0, MAX_PROCESSES).map((process) => processRow(process, shared)),
    ),
    more > 0 && html('p', 'quiet', `and ${more} more; gyre status lists all`),
  ]
}

/** @param {Pool} pool */
function promiseCard({ promise, promise_reason: reason, coordination: shared }) {
  const lost = shared && !shared.in_touch && (shared.refusing ? 'bad' : 'warn')
  return html(
    'section',
    'card',
    html(
      'div',
      'heading',
      html('h2', '', 'Promise'),
      html('span', `pill promise ${lost || (promise === 'process' ? 'quiet' : 'good')}`, promise),
      html('span', lost || 'quiet', reason),
    ),
    ...(shared ? storeNotes(shared) : []),
  )
}

/** @type {(pool: Pool, label: string, value: number, text: string, classes?: string) => Element} */
function tile(pool, label, value, text, classes = '') {
  const id = `${label} ${pool.name}`
  const values = [...(trends.get(id) ?? []), value].slice(-TREND_POINTS)
  trends.set(id, values)
  const top = Math.max(...values.filter(Number.isFinite), 1e-9)
  const points = values.map((each, i) => (Number.isFinite(each) ? `${i},${1 - each / top}` : ''))
  return html(
    'div',
    'card tile',
    html('p', 'quiet', label),
    html('p', `figure ${classes}`, text),
    svg(
      'svg',
      {
        class: 'trend',
        viewBox: `0 0 ${Math.max(1, values.length - 1)} 1`,
        preserveAspectRatio: 'none',
        'aria-hidden': 'true',
      },
      svg('polyline', { points: points.join(' ') }),
    ),
  )
}

/** @type {(title: string, keys: HotKey[], format: (rate: number) => string) => Element} */
const hotCard = (title, keys, format) =>
  html(
    'section',
    'card',
    html('h2', '', title),
    !keys.length && html('p', 'quiet', 'No traffic yet.'),
    ...keys.map(({ key, rate }) =>
      html('div', 'row hot', html('code', '', key), html('span', 'quiet', `${format(rate)}/s`)),
    ),
  )

/** @type {(pool: Pool, report: Report) => Element} */
function poolSection(pool, report) {
  const { reads, writes, conditionals, hits, misses, errors } = pool.rates
  const ratio = hits / (hits + misses)
  return html(
    'div',
    'pool',
    html(
      'div',
      'heading',
      report.pools.length > 1 && html('h2', '', pool.name),
      html('span', 'quiet', 'listening on ', html('code', '', pool.listen)),
      html('span', 'quiet', 'placement ', html('code', '', pool.fingerprint)),
      html('span', 'quiet', `${compact(pool.counters.repairs)} repairs`),
      html('span', 'quiet', `${compact(pool.counters.stale_stopped)} stale items stopped`),
    ),
    html(
      'div',
      'tiles',
      tile(pool, 'reads/s', reads, compact(reads)),
      tile(pool, 'writes/s', writes + conditionals, compact(writes + conditionals)),
      tile(pool, 'hit ratio', ratio, Number.isFinite(ratio) ? percent(ratio) : '–'),
      tile(pool, 'errors/s', errors, compact(errors), errors ? 'bad' : ''),
      tile(pool, 'clients', pool.clients, compact(pool.clients)),
    ),
    promiseCard(pool),
    html(
      'div',
      'columns',
      ...report.clusters.filter((cluster) => cluster.pool === pool.name).map(clusterCard),
    ),
    html(
      'div',
      'columns',
      hotCard('Hottest keys by requests', pool.hot_by_count, compact),
      hotCard('Hottest keys by bytes', pool.hot_by_bytes, size),
    ),
  )
}

/** @type {(text: string, classes: string, ...notices: (Element | false)[]) => void} */
function showHealth(text, classes, ...notices) {
  document.title = `gyre: ${text}`
  if (byId('health').textContent !== text) byId('health').textContent = text
  byId('health').className = `pill ${classes}`
  const box = fill(document.createElement('div'), {}, notices)
  if (box.textContent !== byId('notices').textContent) byId('notices').replaceChildren(box)
}

/** @param {Report} report */
function showReport(report) {
  const ailing = report.clusters
    .flatMap((cluster) => cluster.servers)
    .filter((server) => server.state !== 'up').length
  const stores = report.pools.flatMap((pool) => pool.coordination ?? [])
  /** @type {[boolean, string, string][]} */
  const troubles = [
    [report.stopping, 'shutting down', 'bad'],
    [stores.some((store) => store.refusing), 'refusing without the store', 'bad'],
    [!report.healthy, 'no server is up', 'bad'],
    [stores.some((store) => !store.in_touch), 'store out of reach', 'warn'],
    [ailing > 0, `${ailing} ${ailing === 1 ? 'server' : 'servers'} not up`, 'warn'],
  ]
  const [, text, classes] = troubles.find(([applies]) => applies) ?? [true, 'healthy', 'good']
  const { error, restart_needed: settings } = report.reload
  showHealth(
    text,
    classes,
    error !== '' && html('p', 'notice bad', `Reload refused; the old clusters stay: ${error}`),
    settings.length > 0 && html('p', 'notice warn', `Needs a restart: ${settings.join(', ')}`),
  )
  byId('about').textContent = `${report.version} · up ${duration(report.uptime_seconds)}`
  // Redrawing would take away text that is being selected.
  if (!String(getSelection()) || !byId('pools').contains(getSelection()?.anchorNode ?? null)) {
    byId('pools').replaceChildren(...report.pools.map((pool) => poolSection(pool, report)))
  }
}

/** @param {string} path */
const get = (path) =>
  fetch(path, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(5000),
  })

/** @param {Place} place */
const placeRow = (place) =>
  html(
    'p',
    'place',
    html('b', '', place.name),
    !place.owners.length && html('span', 'bad', 'no owner'),
    ...place.owners.map((address, rank) =>
      html('span', '', html('span', 'quiet', `${rank + 1}. `), html('code', 'owner', address)),
    ),
    ...place.former_owners.map((address) =>
      html('span', 'quiet', 'formerly ', html('code', '', address)),
    ),
  )

async function showLocation() {
  const key = byId('key').value.trim()
  /** @type {Element[]} */
  let rows = []
  try {
    if (key) {
      const reply = await get(`locate?key=${encodeURIComponent(key)}`)
      rows = reply.ok
        ? (await reply.json()).clusters.map(placeRow)
        : [html('p', 'place bad', await reply.text())]
    }
  } catch {
    rows = [html('p', 'place bad', 'The proxy does not answer.')]
  }
  const box = html('div', '', ...rows)
  if (key === byId('key').value.trim() && box.textContent !== byId('location').textContent) {
    byId('location').replaceChildren(box)
  }
}

async function refresh() {
  try {
    const reply = await get('status')
    byId('sign-in').hidden = reply.status !== 401
    byId('main').hidden = !reply.ok
    if (reply.ok) {
      showReport(await reply.json())
      byId('main').className = ''
      await showLocation()
    } else {
      const asksFirstTime = reply.status === 401 && !token
      showHealth('locked', 'warn', !asksFirstTime && html('p', 'notice bad', await reply.text()))
    }
  } catch {
    byId('main').className = 'outdated'
    showHealth(
      'unreachable',
      'bad',
      html('p', 'notice bad', 'The proxy does not answer. This is the last state seen.'),
    )
  }
}

async function poll() {
  if (!document.hidden) await refresh()
  setTimeout(poll, 1000)
}

byId('key').addEventListener('input', showLocation)
byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault()
  token = byId('token')
    .value.replace(/[^ -~]/g, '')
    .trim()
  refresh()
})
poll()
