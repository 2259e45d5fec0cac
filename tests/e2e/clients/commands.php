<?php

// Runs PHP's Memcached class against HOST PORT.

declare(strict_types=1);

$expect = function (mixed $expected, mixed $actual): void {
    if ($expected !== $actual) {
        throw new RuntimeException(var_export([$expected, $actual], true));
    }
};

$cache = new Memcached();
$cache->addServer($argv[1], (int) $argv[2]);

$values = ['list' => [1, 2.5, null], 'long' => str_repeat('compressed ', 1000), 'count' => 41];
$expect(true, $cache->setMulti($values, 100));
$expect($values, $cache->getMulti(array_keys($values), Memcached::GET_PRESERVE_ORDER));
$expect(false, $cache->get('absent'));
$expect(Memcached::RES_NOTFOUND, $cache->getResultCode());
$expect(42, $cache->increment('count'));
$expect(false, $cache->add('count', 0));
$expect(true, $cache->replace('list', 'replaced'));

$token = $cache->get('list', null, Memcached::GET_EXTENDED)['cas'];
$expect(true, $cache->cas($token, 'list', 'swapped'));
$expect(false, $cache->cas($token, 'list', 'again'));
$expect(Memcached::RES_DATA_EXISTS, $cache->getResultCode());

$expect(true, $cache->touch('list', 200));
$expect(true, $cache->delete('list'));
$expect('1.6.18', current($cache->getVersion()));
$expect(1, current($cache->getStats())['curr_connections']);
$expect(true, $cache->flush());
$expect(false, $cache->get('count'));
echo "passed\n";
