<?php

// locate.php KEYS FILE...: for each server file, a line of owners or of the error.

$keys = file($argv[1], FILE_IGNORE_NEW_LINES);
foreach (array_slice($argv, 2) as $path) {
    $continuum = @ketama_roll($path);
    if ($continuum === false) {
        echo 'error: ', ketama_error(), "\n";
        continue;
    }
    echo implode(' ', array_map(fn ($key) => ketama_get_server($key, $continuum)['ip'], $keys)), "\n";
    ketama_destroy($continuum);
}
