<?php

// misuse.php FILE: the extension's results for libketama's own list, and its errors.

$check = function (bool $holds, string $what) {
    $holds or throw new LogicException("wrong: $what");
};
$thrown = function (callable $call) {
    try {
        $call();
    } catch (Error $error) {
        return $error::class;
    }
    return null;
};

$check(@ketama_roll('/nowhere') === false && str_contains(ketama_error(), '/nowhere'), 'no file');
$continuum = ketama_roll($argv[1]);
$check(ketama_error() === '', 'no error');
$check(ketama_get_server('0', $continuum) === ['point' => 2217271743, 'ip' => '10.0.1.1:11211'], 'key');

ob_start();
ketama_print_continuum($continuum);
$lines = explode("\n", ob_get_clean());
$check($lines[0] === 'Numpoints in continuum: ' . (count($lines) - 2), 'count');
$check(in_array('10.0.1.1:11211 (2217271743)', $lines), 'point');

$check($thrown(fn () => ketama_roll("a\0b")) === 'ValueError', 'NUL in a path');
$check($thrown(fn () => ketama_get_server([], $continuum)) === 'TypeError', 'array as key');
$check($thrown(fn () => ketama_get_server('k', false)) === 'TypeError', 'no resource');
$check($thrown(fn () => ketama_get_server('k', STDIN)) === 'TypeError', 'another resource');
ketama_destroy($continuum);
$check($thrown(fn () => ketama_get_server('k', $continuum)) === 'TypeError', 'use after destroy');
$check($thrown(fn () => ketama_destroy($continuum)) === 'TypeError', 'second destroy');

ini_set('open_basedir', __DIR__);
$check(@ketama_roll($argv[1]) === false && str_contains(ketama_error(), 'open_basedir'), 'basedir');
echo "passed\n";
