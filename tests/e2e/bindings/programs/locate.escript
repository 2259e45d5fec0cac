#!/usr/bin/env escript
%% locate.escript KEYS FILE...: for each server file, a line of owners or of the error.

main([KeyFile | Paths]) ->
    {ok, Text} = file:read_file(KeyFile),
    Keys = binary:split(Text, <<"\n">>, [global, trim]),
    [ok = file:write(standard_io, [line(Path, Keys), $\n]) || Path <- Paths].

line(Path, Keys) ->
    case ketama:load(Path) of
        ok -> lists:join($\s, [ketama:getserver(Key) || Key <- Keys]);
        {error, Reason} -> ["error: ", Reason]
    end.
