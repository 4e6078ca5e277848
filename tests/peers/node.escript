#!/usr/bin/env escript
%% An Erlang/OTP credit-control node for the interoperability tests, on OTP's own rfc4006_cc.dia.
%%
%%   node.escript server PORT [Key=Value ...]   prints "ready", and serves until its input closes
%%   node.escript client PORT [Key=Value ...]   runs one session, and prints each Result-Code
%%   node.escript relay PORT upstream=PORT      as a server, but forwards to the upstream port
%%   node.escript load PORT request=FILE callers=N seconds=N      prints its calls per second
%%
%% A TCP server on port 0 prints the port that it was given, in place of "ready".
%%
%% Keys: transport (tcp, tls, inband or sctp), certificates (a folder with cert, key and ca),
%% host (the Origin-Host).
-mode(compile).
-export([peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, prepare_retransmit/3,
         handle_answer/4, handle_error/4, handle_request/3]).
-include_lib("diameter/include/diameter.hrl").

-define(REALM, <<"example.com">>).

main([Role, Port | Arguments]) ->
    Options = maps:from_list([list_to_tuple(string:split(A, "=")) || A <- Arguments]),
    Host = list_to_binary(maps:get("host", Options, "otp-" ++ Role ++ ".example.com")),
    [load_dictionary(Name) || Name <- ["rfc4005_nas", "rfc4006_cc"]],
    ok = diameter:start(),
    ok = diameter:start_service(node, service(Host) ++ applications(Role)),
    true = diameter:subscribe(node),
    Side = maps:get(Role, #{"relay" => "server", "load" => "client"}, Role),
    {ok, _} = diameter:add_transport(node, transport(Side, list_to_integer(Port), Options)),
    run(Role, Host, Options#{"port" => Port}).

load_dictionary(Name) ->
    File = filename:join([code:lib_dir(diameter), "examples", "dict", Name ++ ".dia"]),
    Options = [{name, Name}, {inherits, "common/diameter_gen_base_rfc6733"}, return, forms],
    {ok, [Forms]} = diameter_make:codec(File, Options),
    {ok, Module, Beam} = compile:forms(Forms),
    {module, Module} = code:load_binary(Module, File, Beam).

service(Host) ->
    [{'Origin-Host', Host}, {'Origin-Realm', ?REALM}, {'Vendor-Id', 0}, {'Product-Name', "OTP"},
     {'Host-IP-Address', [{127, 0, 0, 1}]},
     {decode_format, map}, {string_decode, false}, {traffic_counters, false},
     {application, [{alias, base}, {dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]}].

applications("relay") ->
    [{'Auth-Application-Id', [16#FFFFFFFF]},
     {application, [{alias, relay}, {dictionary, diameter_gen_relay}, {module, ?MODULE}]}];
applications(_) ->
    [{'Auth-Application-Id', [4]},
     {application, [{alias, cc}, {dictionary, rfc4006_cc}, {module, ?MODULE},
                    {answer_errors, callback}]}].

transport(Role, Port, Options) ->
    Socket = [{ip, {127, 0, 0, 1}}, {reuseaddr, true}, {buffer, 1 bsl 18}],
    {Type, Address} = case Role of
        "server" -> {listen, [{port, Port}]};
        "client" -> {connect, [{raddr, {127, 0, 0, 1}}, {rport, Port}]}
    end,
    Hold = {message_cb, fun hold/2},
    {Module, Own, Security} = case maps:get("transport", Options, "tcp") of
        "tcp" -> {diameter_tcp, [{nodelay, true} | [Hold || maps:get("hold", Options, "on") /= "off"]], []};
        "tls" -> {diameter_tcp, [{ssl_options, true}, Hold | tls(Role, Options)], []};
        %% Without `active`, OTP stops reading if the ClientHello comes before it is ready for it.
        "inband" -> {diameter_tcp, [{ssl_options, [{active, once} | tls(Role, Options)]}, Hold], [1]};
        "sctp" -> {diameter_sctp, [Hold], []}
    end,
    {Type, [{transport_module, Module}, {transport_config, Address ++ Socket ++ Own},
            {capabilities, [{'Inband-Security-Id', Security}]}, {connect_timer, 200}]}.

%% OTP drops a request that comes before it has recorded the peer, so each waits for that.
%% The callback costs time, so benchmarks turn it off with hold=off.
hold(recv, #diameter_packet{bin = Bytes} = Packet) ->
    hold(recv, Bytes),
    [Packet];
hold(recv, <<_:40, 257:24, _/binary>> = Message) ->
    #diameter_packet{avps = Avps} = diameter_codec:collect_avps(#diameter_packet{bin = Message}),
    [put(peer, Host) || #diameter_avp{code = 264, data = Host} <- Avps],
    [Message];
hold(recv, <<_:64, 4:32, _/binary>> = Message) ->
    case persistent_term:get({up, get(peer)}, false) of
        true -> [Message];
        false -> timer:sleep(10), hold(recv, Message)
    end;
hold(ack, _) -> [];
hold(_, Message) -> [Message].

%% Each end verifies the other.
tls(Role, #{"certificates" := Folder}) ->
    {ok, _} = application:ensure_all_started(ssl),
    Files = [{certfile, "cert"}, {keyfile, "key"}, {cacertfile, "ca"}],
    Check = case Role of
        "server" -> {fail_if_no_peer_cert, true};
        "client" -> {server_name_indication, "server.example.com"}
    end,
    [{verify, verify_peer}, Check | [{Key, filename:join(Folder, Name)} || {Key, Name} <- Files]].

run("server", _Host, Options) ->
    await_listener(),
    case Options of
        #{"port" := "0"} -> [io:format("~b~n", [P]) || {listen, P, _} <- diameter_tcp:ports()];
        _ -> io:format("ready~n")
    end,
    io:get_line("");
run("relay", Host, #{"upstream" := Port} = Options) ->
    {ok, _} = diameter:add_transport(node, transport("client", list_to_integer(Port), Options)),
    await_peer(),
    run("server", Host, Options);
run("load", _Host, #{"request" := File, "callers" := Callers, "seconds" := Seconds}) ->
    await_peer(),
    {ok, Hex} = file:read_file(File),
    Decoding = #{decode_format => map, string_decode => false},
    Packet = diameter_codec:decode(rfc4006_cc, Decoding, binary:decode_hex(string:trim(Hex))),
    Answered = counters:new(1, []),
    Call = fun Again() ->
        #diameter_packet{msg = [_ | #{'Result-Code' := 2001}], errors = []} =
            diameter:call(node, cc, Packet#diameter_packet.msg, []),
        counters:add(Answered, 1, 1),
        Again()
    end,
    [spawn_link(Call) || _ <- lists:seq(1, list_to_integer(Callers))],
    timer:sleep(200),
    Before = counters:get(Answered, 1),
    {Microseconds, ok} = timer:tc(timer, sleep, [1000 * list_to_integer(Seconds)]),
    io:format("~f~n", [(counters:get(Answered, 1) - Before) * 1.0e6 / Microseconds]);
run("client", Host, _Options) ->
    await_peer(),
    SessionId = iolist_to_binary(diameter:session_id(Host)),
    [report(diameter:call(node, cc, request(Host, SessionId, Type), [])) || Type <- [1, 2, 3]],
    ok = diameter:stop_service(node).

%% The listener is opened by another process, some time after the transport is added.
await_listener() ->
    case diameter_reg:match({'_', listener, '_'}) of
        [] -> timer:sleep(10), await_listener();
        _ -> ok
    end.

await_peer() ->
    receive
        #diameter_event{info = Info} when element(1, Info) == up -> ok
    after 30000 ->
        io:format("no peer came up~n"),
        halt(1)
    end.

request(Host, SessionId, Type) ->
    Data = #{'Rating-Group' => [10], 'Requested-Service-Unit' => [#{}],
             'Used-Service-Unit' => [#{'CC-Total-Octets' => [3000000]} || Type > 1]},
    ['CCR' | #{'Session-Id' => SessionId, 'Origin-Host' => Host, 'Origin-Realm' => ?REALM,
               'Destination-Realm' => ?REALM, 'Auth-Application-Id' => 4,
               'Service-Context-Id' => <<"32251@3gpp.org">>, 'CC-Request-Type' => Type,
               'CC-Request-Number' => Type - 1, 'Multiple-Services-Credit-Control' => [Data]}].

report(#diameter_packet{msg = [_ | Answer], errors = []}) ->
    Granted = [Octets || #{'Granted-Service-Unit' := [#{'CC-Total-Octets' := [Octets]}]}
                             <- maps:get('Multiple-Services-Credit-Control', Answer, [])],
    #{'Result-Code' := Code, 'Origin-Host' := Host} = Answer,
    io:format("~b from ~s granting ~w~n", [Code, Host, Granted]);
report(Other) ->
    io:format("failed: ~p~n", [Other]),
    halt(1).

%% The answer of our `server` example. OTP itself reports any errors that it found.
handle_request(#diameter_packet{msg = ['CCR' | Request]}, _, {_, Capabilities}) ->
    #diameter_caps{origin_host = {Host, _}} = Capabilities,
    Grants = [#{'Rating-Group' => maps:get('Rating-Group', Wanted, []),
                'Granted-Service-Unit' => [#{'CC-Total-Octets' => [10000000]}]}
              || Wanted <- maps:get('Multiple-Services-Credit-Control', Request, [])],
    Echoed = maps:with(['Session-Id', 'CC-Request-Type', 'CC-Request-Number'], Request),
    {reply, ['CCA' | Echoed#{'Result-Code' => 2001, 'Origin-Host' => Host,
                             'Origin-Realm' => ?REALM, 'Auth-Application-Id' => 4,
                             'Multiple-Services-Credit-Control' => Grants}]};
handle_request(#diameter_packet{msg = undefined}, _, _) ->
    {relay, [{filter, {host, <<"server.example.com">>}}]};
handle_request(_, _, _) -> {answer_message, 3001}.

peer_up(_, Peer, State) -> record(Peer, true), State.
peer_down(_, Peer, State) -> record(Peer, false), State.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_answer(Packet, _, _, _) -> Packet.
handle_error(Reason, _, _, _) -> {error, Reason}.

record({_, #diameter_caps{origin_host = {_, Host}}}, IsUp) ->
    persistent_term:put({up, iolist_to_binary(Host)}, IsUp).
