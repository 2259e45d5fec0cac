#!/usr/bin/env escript
%% misuse.escript FILE: the module's results for libketama's own list, and its errors.

main([Path]) ->
    {'EXIT', {no_servers, _}} = catch ketama:getserver("0"),
    {ok, _} = ketama:start_link(Path),
    <<"10.0.1.1:11211">> = ketama:getserver("0"),
    {error, _} = ketama:load("/nowhere"),
    <<"10.0.1.1:11211">> = ketama:getserver([<<>>, [$0]]),

    {ok, Continuum} = ketama:open(list_to_binary(Path)),
    Long = binary:copy(<<"k">>, 1000000),
    true = ketama:getserver(Long) =:= ketama:getserver(Long, Continuum),
    [{'EXIT', {badarg, _}} = catch ketama:getserver(Key) || Key <- [atom, 5, [1000], {}]],
    {'EXIT', {badarg, _}} = catch ketama:getserver("0", make_ref()),
    {'EXIT', {badarg, _}} = catch ketama:open(<<"a", 0>>),
    io:put_chars("passed\n").
