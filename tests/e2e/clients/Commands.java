import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import net.spy.memcached.CASResponse;
import net.spy.memcached.ConnectionFactoryBuilder;
import net.spy.memcached.MemcachedClient;

/** Runs spymemcached against HOST PORT. Needs {@code java -ea}. */
final class Commands {
  private Commands() {}

  public static void main(String[] arguments) throws Exception {
    var address = new InetSocketAddress(arguments[0], Integer.parseInt(arguments[1]));
    var settings = new ConnectionFactoryBuilder().setDaemon(true).setOpTimeout(20000).build();
    var cache = new MemcachedClient(settings, List.of(address));

    String large = "compressed ".repeat(10000);
    assert cache.set("large", 100, large).get();
    assert cache.set("number", 0, 42L).get();
    assert cache.getBulk("large", "absent", "number").equals(Map.of("large", large, "number", 42L));
    assert !cache.add("number", 0, 0L).get();
    assert cache.incr("count", 1, 10L) == 10 && cache.incr("count", 5) == 15;

    assert cache.set("text", 0, "a").get() && cache.append("text", "b").get();
    var read = cache.gets("text");
    assert read.getValue().equals("ab");
    assert cache.cas("text", read.getCas(), "x") == CASResponse.OK;
    assert cache.cas("text", read.getCas(), "y") == CASResponse.EXISTS;
    assert cache.touch("text", 100).get() && cache.delete("text").get();
    assert cache.getStats().get(address).get("curr_connections").equals("1");
    assert cache.flush().get() && cache.get("number") == null;
    cache.shutdown();
    System.out.println("passed");
  }
}
