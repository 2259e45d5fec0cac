<?php

/**
 * The functions of the extension `ketama`, for editors and static analysers. Do not include it.
 */

/**
 * Gets the continuum of a server file as it is now. It is cheap to call for every request.
 *
 * @return resource|false false, with a warning, if the file cannot be read or is not valid
 */
function ketama_roll(string $path)
{
}

/**
 * The point that a key belongs to, and its server's address.
 *
 * @param resource $continuum
 * @return array{point: int, ip: string}
 */
function ketama_get_server(string $key, $continuum): array
{
}

/**
 * Frees a continuum before its last reference goes.
 *
 * @param resource $continuum
 */
function ketama_destroy($continuum): void
{
}

/**
 * Outputs "Numpoints in continuum: N", then "ADDRESS (POINT)" for each.
 *
 * @param resource $continuum
 */
function ketama_print_continuum($continuum): void
{
}

/**
 * Why this request's last ketama_roll failed; empty if it did not.
 */
function ketama_error(): string
{
}
