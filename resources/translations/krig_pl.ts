<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE TS>
<TS version="2.1" language="pl" sourcelanguage="en">
 <context>
  <name>Krig</name>
  <message>
   <source>%1%</source>
   <translation>%1%</translation>
  </message>
  <message>
   <source>%1, comparable %2</source>
   <translation>%1, nieruchomość porównawcza %2</translation>
  </message>
  <message>
   <source>A statistical model (regression and kriging) was fitted to the sales in '%1', which number %2.</source>
   <translation>Model statystyczny (regresję i kriging) dopasowano do transakcji ze zbioru „%1”, których liczba wynosi %2.</translation>
  </message>
  <message>
   <source>A trend surface with ordinary kriging</source>
   <translation>Powierzchnia trendu z krigingiem zwyczajnym</translation>
  </message>
  <message>
   <source>Adjusted price</source>
   <translation>Cena skorygowana</translation>
  </message>
  <message>
   <source>All the properties</source>
   <translation>Wszystkie nieruchomości</translation>
  </message>
  <message>
   <source>An attribute can't be real, and is taken as unknown.</source>
   <translation>Jedna z cech ma niemożliwą wartość i przyjęto ją za nieznaną.</translation>
  </message>
  <message>
   <source>An attribute is unknown, so it is estimated from the others.</source>
   <translation>Jedna z cech jest nieznana, więc oszacowano ją na podstawie pozostałych.</translation>
  </message>
  <message>
   <source>An attribute lies beyond those of all the sales.</source>
   <translation>Jedna z cech wykracza poza zakres spotykany w transakcjach.</translation>
  </message>
  <message>
   <source>As a check, the statistical model gives %1.</source>
   <translation>Dla porównania model statystyczny daje %1.</translation>
  </message>
  <message>
   <source>As a test, the %1 nearest sales were each valued from the others: half came within %2 of their price, and nine in ten within %3.</source>
   <translation>W ramach testu każdą z najbliższych transakcji (%1) wyceniono na podstawie pozostałych: dla połowy błąd nie przekroczył %2 ceny, a dla dziewięciu na dziesięć %3.</translation>
  </message>
  <message>
   <source>As of %1</source>
   <translation>Stan na %1</translation>
  </message>
  <message>
   <source>Assumptions and limits</source>
   <translation>Założenia i ograniczenia</translation>
  </message>
  <message>
   <source>Beyond the customary %1 net or %2 gross.</source>
   <translation>Powyżej zwyczajowych %1 netto lub %2 brutto.</translation>
  </message>
  <message>
   <source>By the model, a sale would fetch between %1 and %2, with a probability of %3.</source>
   <translation>Według modelu cena transakcyjna zmieściłaby się między %1 a %2 z prawdopodobieństwem %3.</translation>
  </message>
  <message>
   <source>Change of property prices</source>
   <translation>Zmiana cen nieruchomości</translation>
  </message>
  <message>
   <source>Client</source>
   <translation>Zleceniodawca</translation>
  </message>
  <message>
   <source>Cokriging</source>
   <translation>Kokriging</translation>
  </message>
  <message>
   <source>Comparable</source>
   <translation>Nieruchomość porównawcza</translation>
  </message>
  <message>
   <source>Comparison of sales</source>
   <translation>Porównanie transakcji</translation>
  </message>
  <message>
   <source>Conditional simulation</source>
   <translation>Symulacja warunkowa</translation>
  </message>
  <message>
   <source>Coordinates</source>
   <translation>Współrzędne</translation>
  </message>
  <message>
   <source>Currency</source>
   <translation>Waluta</translation>
  </message>
  <message>
   <source>Date</source>
   <translation>Data</translation>
  </message>
  <message>
   <source>Date of sale</source>
   <translation>Data transakcji</translation>
  </message>
  <message>
   <source>Date of the report</source>
   <translation>Data sporządzenia</translation>
  </message>
  <message>
   <source>Departure from the trend</source>
   <translation>Odchylenie od trendu</translation>
  </message>
  <message>
   <source>Distance</source>
   <translation>Odległość</translation>
  </message>
  <message>
   <source>District</source>
   <translation>Dzielnica</translation>
  </message>
  <message>
   <source>Doubt</source>
   <translation>Zastrzeżenie</translation>
  </message>
  <message>
   <source>Figure</source>
   <translation>Pozycja</translation>
  </message>
  <message>
   <source>Final value</source>
   <translation>Wartość końcowa</translation>
  </message>
  <message>
   <source>From</source>
   <translation>Od</translation>
  </message>
  <message>
   <source>From %1 to %2</source>
   <translation>Od %1 do %2</translation>
  </message>
  <message>
   <source>From the comparables to the value</source>
   <translation>Od cen skorygowanych do wartości</translation>
  </message>
  <message>
   <source>Greatest age of the model's comparables, in months: %1.</source>
   <translation>Największy wiek transakcji porównawczych modelu, w miesiącach: %1.</translation>
  </message>
  <message>
   <source>Gross adjustment</source>
   <translation>Poprawka brutto</translation>
  </message>
  <message>
   <source>Indicated value</source>
   <translation>Wartość z porównania</translation>
  </message>
  <message>
   <source>Indicator kriging</source>
   <translation>Kriging wskaźnikowy</translation>
  </message>
  <message>
   <source>It gives an adjustment for a difference only where the sales clearly show one.</source>
   <translation>Podaje on poprawkę tylko tam, gdzie transakcje wyraźnie ją potwierdzają.</translation>
  </message>
  <message>
   <source>It is assumed that more of these never lowers a price: %1.</source>
   <translation>Przyjęto, że wyższa wartość tych cech nigdy nie obniża ceny: %1.</translation>
  </message>
  <message>
   <source>It is assumed that more of these never raises a price: %1.</source>
   <translation>Przyjęto, że wyższa wartość tych cech nigdy nie podnosi ceny: %1.</translation>
  </message>
  <message>
   <source>Kriging of sale prices through space and time</source>
   <translation>Kriging cen transakcyjnych w przestrzeni i czasie</translation>
  </message>
  <message>
   <source>Kriging of sale prices, in which outliers lose their weight</source>
   <translation>Kriging cen transakcyjnych, w którym ceny odstające tracą wagę</translation>
  </message>
  <message>
   <source>Legend</source>
   <translation>Legenda</translation>
  </message>
  <message>
   <source>Location and other</source>
   <translation>Lokalizacja i inne</translation>
  </message>
  <message>
   <source>Lower limit</source>
   <translation>Dolna granica</translation>
  </message>
  <message>
   <source>Made with %1.</source>
   <translation>Sporządzono w programach %1.</translation>
  </message>
  <message>
   <source>Market value: %1</source>
   <translation>Wartość rynkowa: %1</translation>
  </message>
  <message>
   <source>Median value</source>
   <translation>Mediana wartości</translation>
  </message>
  <message>
   <source>Method</source>
   <translation>Metoda</translation>
  </message>
  <message>
   <source>Net adjustment</source>
   <translation>Poprawka netto</translation>
  </message>
  <message>
   <source>No clear rise or fall</source>
   <translation>Brak wyraźnego wzrostu lub spadku</translation>
  </message>
  <message>
   <source>No sale has one of the property's classes, so the commonest class stands in.</source>
   <translation>Jedna z kategorii nieruchomości nie występuje w transakcjach, więc zastąpiono ją najczęstszą.</translation>
  </message>
  <message>
   <source>No sale meets the limits on the comparables, so there is no value.</source>
   <translation>Żadna transakcja nie spełnia warunków doboru, więc nie określono wartości.</translation>
  </message>
  <message>
   <source>None of the model's comparables sold after the valuation date.</source>
   <translation>Żadnej z transakcji porównawczych modelu nie zawarto po dacie wyceny.</translation>
  </message>
  <message>
   <source>Ordinary kriging</source>
   <translation>Kriging zwyczajny</translation>
  </message>
  <message>
   <source>Place and date</source>
   <translation>Miejscowość i data</translation>
  </message>
  <message>
   <source>Price index</source>
   <translation>Indeks cen</translation>
  </message>
  <message>
   <source>Prices of such a property at this place. The latest level is 100, and the band is two standard errors.</source>
   <translation>Ceny takiej nieruchomości w tym miejscu. Ostatni poziom wynosi 100, a pasmo to dwa błędy standardowe.</translation>
  </message>
  <message>
   <source>Probability</source>
   <translation>Prawdopodobieństwo</translation>
  </message>
  <message>
   <source>Probability of a rise</source>
   <translation>Prawdopodobieństwo wzrostu</translation>
  </message>
  <message>
   <source>Probability of the range</source>
   <translation>Poziom ufności przedziału</translation>
  </message>
  <message>
   <source>Properties</source>
   <translation>Nieruchomości</translation>
  </message>
  <message>
   <source>Property</source>
   <translation>Nieruchomość</translation>
  </message>
  <message>
   <source>Property prices</source>
   <translation>Ceny nieruchomości</translation>
  </message>
  <message>
   <source>Property prices by period</source>
   <translation>Ceny nieruchomości według okresów</translation>
  </message>
  <message>
   <source>Property: %1</source>
   <translation>Nieruchomość: %1</translation>
  </message>
  <message>
   <source>Purpose</source>
   <translation>Cel wyceny</translation>
  </message>
  <message>
   <source>Reason</source>
   <translation>Uzasadnienie</translation>
  </message>
  <message>
   <source>Reference property</source>
   <translation>Nieruchomość reprezentatywna</translation>
  </message>
  <message>
   <source>Regression kriging</source>
   <translation>Kriging regresyjny</translation>
  </message>
  <message>
   <source>Sale</source>
   <translation>Transakcja</translation>
  </message>
  <message>
   <source>Sale price</source>
   <translation>Cena transakcyjna</translation>
  </message>
  <message>
   <source>Sales</source>
   <translation>Transakcje</translation>
  </message>
  <message>
   <source>Sales that the valuer struck out: %1.</source>
   <translation>Transakcje odrzucone przez rzeczoznawcę: %1.</translation>
  </message>
  <message>
   <source>Set by the valuer.</source>
   <translation>Ustalone przez rzeczoznawcę.</translation>
  </message>
  <message>
   <source>Share of the value</source>
   <translation>Udział w wartości</translation>
  </message>
  <message>
   <source>Software</source>
   <translation>Oprogramowanie</translation>
  </message>
  <message>
   <source>Some comparables need larger adjustments than is customary.</source>
   <translation>Niektóre nieruchomości porównawcze wymagają poprawek większych niż zwyczajowe.</translation>
  </message>
  <message>
   <source>Source</source>
   <translation>Źródło</translation>
  </message>
  <message>
   <source>Standard deviation</source>
   <translation>Odchylenie standardowe</translation>
  </message>
  <message>
   <source>Standard error</source>
   <translation>Błąd standardowy</translation>
  </message>
  <message>
   <source>Subject</source>
   <translation>Wyceniana</translation>
  </message>
  <message>
   <source>The grid has fewer than three comparables.</source>
   <translation>Tabela zawiera mniej niż trzy nieruchomości porównawcze.</translation>
  </message>
  <message>
   <source>The grid has sales that are near, recent and in need of little adjustment.</source>
   <translation>Tabela zawiera transakcje bliskie, niedawne i wymagające niewielkich poprawek.</translation>
  </message>
  <message>
   <source>The local price trend</source>
   <translation>Lokalny trend cen</translation>
  </message>
  <message>
   <source>The model knows only the attributes above, and takes the recorded prices and attributes as true.</source>
   <translation>Model zna tylko podane wyżej cechy i przyjmuje zapisane ceny oraz cechy za prawdziwe.</translation>
  </message>
  <message>
   <source>The model's</source>
   <translation>Według modelu</translation>
  </message>
  <message>
   <source>The model's comparables lie within %1.</source>
   <translation>Nieruchomości porównawcze modelu leżą w promieniu %1.</translation>
  </message>
  <message>
   <source>The model's comparables match the property in: %1.</source>
   <translation>Nieruchomości porównawcze modelu są zgodne z wycenianą pod względem cech: %1.</translation>
  </message>
  <message>
   <source>The model's own value rests on more sales than the grid shows.</source>
   <translation>Wartość według modelu opiera się na większej liczbie transakcji, niż pokazuje tabela.</translation>
  </message>
  <message>
   <source>The property</source>
   <translation>Przedmiot wyceny</translation>
  </message>
  <message>
   <source>The property and its comparables</source>
   <translation>Nieruchomość wyceniana i nieruchomości porównawcze</translation>
  </message>
  <message>
   <source>The property is black. The comparables carry their numbers in the grid. North is up.</source>
   <translation>Nieruchomość wycenianą oznaczono na czarno, a porównawcze numerami z tabeli. Północ jest u góry.</translation>
  </message>
  <message>
   <source>The property is itself among the sales, and is valued without that sale.</source>
   <translation>Nieruchomość sama jest wśród transakcji i wyceniono ją z pominięciem tej transakcji.</translation>
  </message>
  <message>
   <source>The property is valued by the sales comparison approach.</source>
   <translation>Nieruchomość wyceniono w podejściu porównawczym.</translation>
  </message>
  <message>
   <source>The property lies far from its comparables, so the range allows for another market.</source>
   <translation>Nieruchomość leży daleko od porównawczych, więc przedział uwzględnia, że może to być inny rynek.</translation>
  </message>
  <message>
   <source>The valuation date is over half a year from the dates of the sales, so the range is wider.</source>
   <translation>Data wyceny jest odległa od dat transakcji o ponad pół roku, więc przedział jest szerszy.</translation>
  </message>
  <message>
   <source>The value lies outside the statistical model's range.</source>
   <translation>Wartość leży poza przedziałem modelu statystycznego.</translation>
  </message>
  <message>
   <source>The valuer chose the comparables.</source>
   <translation>Nieruchomości porównawcze wybrał rzeczoznawca.</translation>
  </message>
  <message>
   <source>The valuer's</source>
   <translation>Według rzeczoznawcy</translation>
  </message>
  <message>
   <source>The valuer's own figures</source>
   <translation>Wielkości ustalone przez rzeczoznawcę</translation>
  </message>
  <message>
   <source>The valuer's signature</source>
   <translation>Podpis rzeczoznawcy majątkowego</translation>
  </message>
  <message>
   <source>Their adjusted prices are weighted by how well each matches the property.</source>
   <translation>Ich ceny skorygowane zważono według podobieństwa do nieruchomości wycenianej.</translation>
  </message>
  <message>
   <source>There are few sales, so there are few adjustments and the range is wide.</source>
   <translation>Transakcji jest niewiele, więc poprawek jest mało, a przedział jest szeroki.</translation>
  </message>
  <message>
   <source>These are the first %1. The output layer has them all.</source>
   <translation>Pokazano pierwsze %1. Wszystkie są w warstwie wynikowej.</translation>
  </message>
  <message>
   <source>This is the rounded value that the comparables in the grid indicate, which is %1.</source>
   <translation>Jest to zaokrąglona wartość wynikająca z porównania w tabeli, która wynosi %1.</translation>
  </message>
  <message>
   <source>This is the statistical model's value. The comparables in the grid indicate %1.</source>
   <translation>Jest to wartość według modelu statystycznego. Z porównania w tabeli wynika %1.</translation>
  </message>
  <message>
   <source>This is the valuer's own figure. The comparables in the grid indicate %1.</source>
   <translation>Jest to wartość ustalona przez rzeczoznawcę. Z porównania w tabeli wynika %1.</translation>
  </message>
  <message>
   <source>To</source>
   <translation>Do</translation>
  </message>
  <message>
   <source>Trend</source>
   <translation>Trend</translation>
  </message>
  <message>
   <source>Uncertainty of a single price</source>
   <translation>Niepewność pojedynczej ceny</translation>
  </message>
  <message>
   <source>Under what each sale has stands what is added to its price. Lines without a difference are left out.</source>
   <translation>Pod cechą każdej transakcji podano poprawkę dodawaną do jej ceny. Wiersze bez różnic pominięto.</translation>
  </message>
  <message>
   <source>Unit of area</source>
   <translation>Jednostka powierzchni</translation>
  </message>
  <message>
   <source>Universal kriging</source>
   <translation>Kriging uniwersalny</translation>
  </message>
  <message>
   <source>Unreliable: uncertainty over %1</source>
   <translation>Mało wiarygodne: niepewność ponad %1</translation>
  </message>
  <message>
   <source>Upper limit</source>
   <translation>Górna granica</translation>
  </message>
  <message>
   <source>Validated error</source>
   <translation>Błąd z walidacji</translation>
  </message>
  <message>
   <source>Valuation date</source>
   <translation>Data wyceny</translation>
  </message>
  <message>
   <source>Valuation report</source>
   <translation>Wycena nieruchomości</translation>
  </message>
  <message>
   <source>Value</source>
   <translation>Wartość</translation>
  </message>
  <message>
   <source>Value zones</source>
   <translation>Strefy wartości</translation>
  </message>
  <message>
   <source>Variance</source>
   <translation>Wariancja</translation>
  </message>
  <message>
   <source>Weight</source>
   <translation>Waga</translation>
  </message>
  <message>
   <source>With a doubt</source>
   <translation>Z zastrzeżeniem</translation>
  </message>
  <message>
   <source>With a value</source>
   <translation>Z określoną wartością</translation>
  </message>
  <message>
   <source>Zones</source>
   <translation>Strefy</translation>
  </message>
  <message>
   <source>beyond range</source>
   <translation>poza zakresem</translation>
  </message>
  <message>
   <source>d MMMM yyyy</source>
   <translation>d MMMM yyyy</translation>
  </message>
  <message>
   <source>each property's own: %1</source>
   <translation>własna dla każdej nieruchomości: %1</translation>
  </message>
  <message>
   <source>far from sales</source>
   <translation>daleko od transakcji</translation>
  </message>
  <message>
   <source>half of the sales, each left out in turn, came within %1 of the map</source>
   <translation>dla połowy transakcji, pomijanych po kolei, mapa myli się najwyżej o %1</translation>
  </message>
  <message>
   <source>impossible attribute</source>
   <translation>niemożliwa wartość cechy</translation>
  </message>
  <message>
   <source>missing attribute</source>
   <translation>brak cechy</translation>
  </message>
  <message>
   <source>no comparables</source>
   <translation>brak nieruchomości porównawczych</translation>
  </message>
  <message>
   <source>on half of the area they are within %1 of the map that they were drawn from</source>
   <translation>na połowie obszaru różnią się najwyżej o %1 od mapy, z której je wyznaczono</translation>
  </message>
  <message>
   <source>stale date</source>
   <translation>odległa data</translation>
  </message>
  <message>
   <source>unknown</source>
   <translation>brak danych</translation>
  </message>
  <message>
   <source>unseen class</source>
   <translation>nieznana kategoria</translation>
  </message>
  <message>
   <source>yyyy-MM-dd</source>
   <translation>dd.MM.yyyy</translation>
  </message>
 </context>
</TS>
