%% @doc Places keys as libketama does. Lookups run in the calling process.
-module(ketama).

-behaviour(gen_server).

-export([load/1, getserver/1, open/1, getserver/2, start_link/1, start_link/2]).
-export([init/1, handle_call/3, handle_cast/2]).
-export_type([continuum/0]).

-on_load(load_native/0).

-opaque continuum() :: reference().

%% @doc Makes a server file, as it is now, the one that `getserver/1' uses on this node.
%% After an error the earlier one stays.
-spec load(file:name_all()) -> ok | {error, Reason :: binary()}.
load(Path) ->
    case open(Path) of
        {ok, Continuum} -> persistent_term:put(?MODULE, Continuum);
        Error -> Error
    end.

%% @doc The address of the key's server. Raises `no_servers' before the first `load/1'.
-spec getserver(iodata()) -> binary().
getserver(Key) ->
    case persistent_term:get(?MODULE, none) of
        none -> error(no_servers, [Key]);
        Continuum -> getserver(Key, Continuum)
    end.

%% @doc For a node with several server files. Processes may share the continuum.
-spec open(file:name_all()) -> {ok, continuum()} | {error, Reason :: binary()}.
open(Path) when is_binary(Path) ->
    open_native(Path);
open(Path) ->
    Encoding = file:native_name_encoding(),
    open_native(unicode:characters_to_binary(filename:flatten(Path), unicode, Encoding)).

-spec getserver(iodata(), continuum()) -> binary().
getserver(_Key, _Continuum) ->
    erlang:nif_error(not_loaded).

%% @doc `load/1' for a supervisor that started libketama's port server. The process only idles.
-spec start_link(file:name_all()) -> {ok, pid()} | {error, term()}.
start_link(Path) ->
    case load(Path) of
        ok -> gen_server:start_link({local, ?MODULE}, ?MODULE, [], []);
        Error -> Error
    end.

%% @doc The path of the port program is ignored.
-spec start_link(file:name_all(), term()) -> {ok, pid()} | {error, term()}.
start_link(Path, _Program) ->
    start_link(Path).

%% @private
-spec init([]) -> {ok, idle}.
init([]) ->
    {ok, idle}.

%% @private
-spec handle_call(term(), {pid(), term()}, idle) -> {reply, {error, unknown_call}, idle}.
handle_call(_Request, _From, idle) ->
    {reply, {error, unknown_call}, idle}.

%% @private
-spec handle_cast(term(), idle) -> {noreply, idle}.
handle_cast(_Request, idle) ->
    {noreply, idle}.

-spec open_native(term()) -> {ok, continuum()} | {error, binary()}.
open_native(_Path) ->
    erlang:nif_error(not_loaded).

-spec load_native() -> ok | {error, term()}.
load_native() ->
    case code:priv_dir(?MODULE) of
        {error, bad_name} -> {error, "put the directory ketama, with ebin and priv, in ERL_LIBS"};
        Directory -> erlang:load_nif(filename:join(Directory, "ketama"), 0)
    end.
