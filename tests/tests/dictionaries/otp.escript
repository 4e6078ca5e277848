#!/usr/bin/env escript
%% OTP's dictionary compiler and codec as an oracle. Reads a file of tab-separated requests, and
%% prints one line for each: "ok", with any result after a tab, or "error" and the reason.
-mode(compile).
-include_lib("diameter/include/diameter.hrl").

main([Requests]) ->
    {ok, Text} = file:read_file(Requests),
    [answer(string:lexemes(binary_to_list(Line), "\t")) || Line <- string:lexemes(Text, "\n")].

answer(Request) ->
    try request(Request) of
        {ok, Result} -> io:format("ok\t~s~n", [Result]);
        {error, Reason} -> io:format("error\t~0P~n", [Reason, 30])
    catch
        _:Reason -> io:format("error\t~0P~n", [Reason, 30])
    end.

request(["check", Path]) ->
    compiled(Path, fun(_, _) -> ok end);
%% An importer's compilation calls only three functions, so the slow rest is left out.
request(["declare", Path]) ->
    compiled(Path, fun(Module, Forms) ->
        Names = [{dict, 0}, {vendor_id, 0}, {vendor_name, 0}],
        Kept = [Form || {function, _, Name, Arity, _} = Form <- Forms, lists:member({Name, Arity}, Names)],
        load([{attribute, 1, module, Module}, {attribute, 1, export, Names} | Kept])
    end);
request(["load", Path]) ->
    compiled(Path, fun(_, Forms) -> load(Forms) end);
request(["recode", Name, Hex]) ->
    Module = list_to_atom(Name),
    Options = #{decode_format => record, string_decode => false, strict_mbit => true, rfc => 6733},
    case diameter_codec:decode(Module, Options, binary:decode_hex(list_to_binary(Hex))) of
        #diameter_packet{errors = [], header = Header, msg = Record} ->
            Packet = #diameter_packet{header = Header, msg = Record},
            {ok, binary:encode_hex((diameter_codec:encode(Module, Packet))#diameter_packet.bin)};
        #diameter_packet{errors = Errors} ->
            {error, Errors}
    end.

compiled(Path, Then) ->
    Options = [return, forms, {inherits, "common/diameter_gen_base_rfc6733"}],
    case diameter_make:codec({path, Path}, Options) of
        {ok, [Forms]} ->
            [Module] = [Name || {attribute, _, module, Name} <- Forms],
            ok = Then(Module, Forms),
            {ok, ""};
        {error, Reason} ->
            {error, iolist_to_binary(diameter_make:format_error(Reason))}
    end.

load(Forms) ->
    {ok, Module, Code} = compile:forms(Forms, [no_copt, no_ssa_opt, no_postopt]),
    code:unstick_mod(Module),
    {module, _} = code:load_binary(Module, "", Code),
    ok.
