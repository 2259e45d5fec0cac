<?php

// Visits one session COUNT times, and prints its count of visits. Without a lock, some are lost.

declare(strict_types=1);

for ($visit = 0; $visit < (int) $argv[1]; $visit++) {
    session_id('shared');
    if (!session_start()) {
        exit(1);
    }
    $visits = ($_SESSION['visits'] ?? 0) + 1;
    usleep(1000);
    $_SESSION['visits'] = $visits;
    session_write_close();
}
echo $visits, "\n";
