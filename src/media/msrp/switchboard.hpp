#pragma once

#include <unordered_map>

#include "../listener.hpp"
#include "connection.hpp"

namespace mcdatad::media::msrp {

// Owns the rooms, legs and connections, and times those that wait for a far end.
class Switchboard {
public:
    using Signalling = std::function<void(std::vector<std::string>)>;

    // These two are for the control thread, while nothing else uses sockets. They throw.
    Switchboard(Hub& hub, const host::TlsSettings& tls);
    // Returns the TCP port, and the TLS port if there is one.
    std::pair<std::uint16_t, std::optional<std::uint16_t>> listen(const std::string& interface);

    Hub& hub() { return hub_; }
    Spool& spool() { return spool_; }

    void accept();
    void close_sockets();
    // Without a word to the control thread. Only the spool's jobs are left.
    void clear();

    // The orders of service::MsrpSwitch.
    void open(RoomId room, const service::MsrpSwitch::Room& rules);
    void join(RoomId room, LegId id, const service::MsrpSwitch::Leg& rules);
    void connect(LegId id, const service::MsrpSwitch::FarEnd& far_end);
    void leave(LegId id, Signalling done);
    void close(RoomId room);
    void keep(RoomId room, service::MsrpSwitch::Kept done);

    // Null if there is none.
    Leg* leg(LegId id);
    Leg* leg_with(std::string_view session_id) const;

    void watch(Leg& leg);
    void watch(Connection& connection);
    bool is_unbound(Connection& connection) const { return connections_.at(&connection).serial != 0; }
    void delist_unbound(Connection& connection);
    // True if the spool is congested; the connection is then woken when it is not.
    bool wait_for_disk(Connection& connection);
    void remove(Connection& connection);

private:
    struct Line {
        std::unique_ptr<Connection> connection;
        std::optional<IpAddress> source = {};  // if we accepted it
        std::uint64_t serial = 0;              // in `unbound_`, until its first leg
        std::uint16_t own_port = 0;            // if we opened it
    };
    struct Source {
        std::size_t connections = 0;
        std::size_t unbound = 0;
    };

    std::uint16_t listen_on(const MsrpSettings::Port& wish, bool is_tls);
    std::uint16_t listen_everywhere(std::uint16_t port, bool is_tls);
    void admit(std::unique_ptr<host::StreamSocket> socket, bool is_tls);
    void dial(Leg& leg, const service::MsrpSwitch::FarEnd& far_end);
    bool make_room(bool for_unbound);
    Line& add(std::unique_ptr<host::StreamSocket> socket, bool is_tls);
    void plan_tick();
    void tick();

    Hub& hub_;
    Spool spool_;
    std::optional<host::TlsContext> tls_;
    host::SocketOptions options_;
    std::size_t max_connections_ = 0;
    bool has_stopped_ = false;
    Millis tick_interval_;
    host::Wakeup ticker_;
    std::list<Listener> listeners_;
    std::unordered_map<RoomId, Room> rooms_;
    std::unordered_map<LegId, Leg> legs_;
    std::unordered_map<std::string_view, Leg*> sessions_;
    std::unordered_map<Connection*, Line> connections_;
    std::map<IpAddress, Source> sources_;
    std::map<std::uint64_t, Connection*> unbound_;  // the oldest first
    std::uint64_t serial_ = 0;
    // So that idle ones cost no time.
    std::set<Leg*> watched_legs_;
    std::set<Connection*> watched_connections_;
    std::set<Connection*> waiting_for_disk_;
};

}  // namespace mcdatad::media::msrp
